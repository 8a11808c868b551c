"""Settings from a file, the environment and flags, with one clear line for whatever is wrong."""

import codecs
import json
import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from streamsift.errors import InputError, nearest, printable, quoted
from streamsift.settings import Settings

PREFIX = "STREAMSIFT_"
ANY_LABEL = " If the outcomes have no such field, any name will do."

Tree = Mapping[str, Any]

KNOWN: dict[str, Any] = {
    f"{section}.{key}": field.annotation
    for section, holder in Settings.model_fields.items()
    for key, field in getattr(holder.annotation, "model_fields", {}).items()
}


def load_settings(config: Path | None, assignments: Sequence[str], flags: Tree, defaults: Tree) -> Settings:
    """Later sources win: the defaults, the file, the environment, `--set`, the flags."""
    file = _read_file(config) if config else {}
    sources = [defaults, file, *_environment(os.environ), *map(_assignment, assignments), flags]
    return validate_settings(reduce(_overlay, sources, {"model": {}}))


def validate_settings(tree: Tree) -> Settings:
    try:
        return Settings.model_validate(tree)
    except ValidationError as error:
        # A misspelt key comes first: it is often the reason why another is missing.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        outcomes = tree.get("outcomes")
        is_free = first["loc"] == ("model", "label") and isinstance(outcomes, Mapping) and "window_seconds" in outcomes
        raise InputError(_explain(first) + ANY_LABEL * bool(is_free)) from None


def _read_file(path: Path) -> Tree:
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        tree = tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the settings file {path}: {error.strerror}. Check --config.") from None
    except UnicodeDecodeError:
        raise InputError(f"The settings file {path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The settings file {path} is not valid TOML: {error}. Text needs quotes.") from None
    return {
        section: {key: _dotted(value) for key, value in keys.items()} if isinstance(keys, dict) else keys
        for section, keys in tree.items()
    }


def _dotted(value: Any) -> Any:
    """TOML reads an unquoted `sasl.username` or `vehicle.year` as nested tables; here each is one key."""
    if not isinstance(value, dict):
        return value
    flat: dict[str, Any] = {}
    for key, inner in value.items():
        flat |= {f"{key}.{k}": v for k, v in _dotted(inner).items()} if isinstance(inner, dict) else {key: inner}
    return flat


def _environment(variables: Mapping[str, str]) -> Iterator[Tree]:
    # Only names with "__": Kubernetes adds STREAMSIFT_PORT and the like for a service of that name.
    for name in sorted(variables):
        if name.startswith(PREFIX) and "__" in name:
            section, key, *entry = name.removeprefix(PREFIX).split("__", 2)
            if key.lower() == "client":
                entry = [part.lower().replace("__", ".").replace("_", ".") for part in entry]
            yield _one_setting(f"{section}.{key}".lower(), entry, variables[name], f" (from {name})")


def _assignment(text: str) -> Tree:
    path, equals, value = text.partition("=")
    if not equals:
        raise InputError("--set takes section.key=value, such as --set batch.size=1000.")
    parts = path.strip().split(".", 2)
    return _one_setting(".".join(parts[:2]), parts[2:], value, "")


def _one_setting(name: str, entry: list[str], text: str, source: str) -> Tree:
    if name not in KNOWN:
        raise InputError(_unknown(name, source))
    section, key = name.split(".")
    return {section: {key: {entry[0]: text} if entry else _parse(name, text)}}


def _parse(name: str, text: str) -> Any:
    """Lists and tables are written as in TOML or JSON, or as a,b,c. Validation converts everything else."""
    options = (KNOWN[name], *get_args(KNOWN[name]))
    kinds = {get_origin(option) for option in options}
    if not text and type(None) in options:
        return None
    if text.startswith(("[", "{")) and kinds & {list, dict}:
        try:
            return json.loads(text)
        except ValueError:
            try:
                return _dotted(tomllib.loads(f"value = {text}")["value"])
            except tomllib.TOMLDecodeError:
                raise InputError(f'{name} is not a valid list or table. Write ["a", "b"] or {{"a": 1}}.') from None
    if list in kinds:
        return [item.strip() for item in text.split(",") if item.strip()]
    in_quotes = len(text) > 1 and text[0] == text[-1] == '"'
    return text[1:-1] if in_quotes else text


def _overlay(under: Tree, over: Tree) -> Tree:
    merged = dict(under)
    for key, value in over.items():
        both_tables = isinstance(value, Mapping) and isinstance(under.get(key), Mapping)
        merged[key] = _overlay(under[key], value) if both_tables else value
    return merged


def _unknown(name: str, source: str = "") -> str:
    found = nearest(name, [*KNOWN, *Settings.model_fields], min_similarity=0.5)
    cure = f"Did you mean {found}?" if found else f"The sections are {', '.join(Settings.model_fields)}."
    return f"There is no setting {quoted(name)}{source}. {cure}"


def _explain(problem: ErrorDetails) -> str:
    name = printable(".".join(map(str, problem["loc"][:2])))
    if problem["type"] == "extra_forbidden":
        return _unknown(name)
    if problem["type"] == "missing" and name == "model.label":
        return "No label is set. Name the field that holds the outcome: --label FIELD, or model.label."
    if problem["type"] == "model_type":
        return f"{name} is a section, not a value. Write [{name}], with its settings below it."
    if problem["type"] == "string_pattern_mismatch" and name == "model.name":
        return "model.name must be 1 to 100 letters, digits, dots, dashes or underscores."
    message = problem["msg"].removeprefix("Value error, ")
    if len(problem["loc"]) > 1:
        message = f"{name}: {message[0].lower()}{message[1:]}"
    return message if message.endswith((".", "?")) else f"{message}."
