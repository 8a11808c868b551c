"""[file]: the format of an input file. Whatever is not set is detected from the file's content."""

import codecs
from typing import Literal

from pydantic import Field, field_validator

from streamsift.settings.section import Section


class FileSettings(Section):
    """[file]: overrides for the detected format, encoding, CSV dialect and sheet."""

    format: Literal["csv", "jsonl", "json", "parquet"] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    header_line: int | None = Field(default=None, ge=0)
    sheet: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "a".encode(name).decode(name, "surrogateescape")
        except (LookupError, ValueError):
            raise ValueError("Not a known text encoding. Use a name such as utf-8, utf-16 or cp1252") from None
        return codecs.lookup(name).name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, text: str | None) -> str | None:
        text = "\t" if text in ("tab", "\\t") else text
        if text is not None and (len(text) != 1 or text in '"\r\n'):
            raise ValueError('Give one character, such as ";", or the word tab')
        return text
