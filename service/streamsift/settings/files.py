"""[file]: what settles an ambiguous file."""

from streamsift.settings.section import Section


class FileSettings(Section):
    encoding: str | None = None
