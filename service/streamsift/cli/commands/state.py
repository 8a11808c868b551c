"""`streamsift state`: inspect, back up, restore or clear a model's stored state."""

import json
import os
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamsift.cli import options
from streamsift.cli.confirmation import confirm
from streamsift.errors import InputError, StateError, needs_extra, printable, quoted

if TYPE_CHECKING:
    from streamsift.settings import Settings
    from streamsift.state import State
    from streamsift.stream.backups import StoredModel

File = Annotated[Path, typer.Argument(metavar="FILE", help="The state's file, or - for a pipe.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def show(config: options.Config = None, assignments: options.Set = None, as_json: AsJson = False) -> None:
    """Describe the stored state."""
    from streamsift.state.format import format_of

    with _open(_settings(config, assignments)) as model:
        record, state = model.load()
    facts: dict[str, Any] = {
        "model": state.name,
        "epoch": state.epoch,
        "sequence": state.sequence,
        **{name: getattr(state.model, name) for name in ("phase", "n_events", "n_rejected", "n_skipped")},
        "settings": state.model.fingerprint,
        "n_columns": len(state.model.schema.columns) if state.model.schema else 0,
        "mpm": state.update.mpm if state.update else [],
        "topic": state.position.input_topic or None,
        "offsets": dict(sorted(state.offsets.items())),
        "format": format_of(record.state or b""),
        "state_bytes": len(record.state or b""),
        "outbox": len(record.outbox),
        "rescued": record.rescued,
    }
    if as_json:
        print(json.dumps(facts))
        return
    for name, value in facts.items():
        print(printable(f"{name:<12} {value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"))


def export(file: File, config: options.Config = None, assignments: options.Set = None) -> None:
    """Write the stored state, with its offsets, to a file. Workers may keep running."""
    with _open(_settings(config, assignments)) as model:
        record, state = model.load()
    _write(file, record.state or b"")
    _tell(f"Exported {_summary(state)} to {file}.")


def import_(
    file: File, config: options.Config = None, assignments: options.Set = None, yes: options.Yes = False
) -> None:
    """Replace the stored state with one from `state export` or `fit --save-state`."""
    settings = _settings(config, assignments)
    state = _read(file)
    if settings.model.label != options.NO_LABEL["model"]["label"] and state.sequence:
        from streamsift.pipeline import Pipeline

        Pipeline(settings).check(state)
    with _open(settings) as model:
        if not yes and model.exists():
            confirm(f"Replace the stored state of the model {quoted(model.name)} with {_summary(state)}?")
        epoch = model.restore(state).epoch
    start = "its own offsets" if state.offsets else "kafka.start_from, since it has no offsets"
    _tell(f"Imported {_summary(state)} as {quoted(model.name)}, in epoch {epoch}. It goes on from {start}.")


def reset(config: options.Config = None, assignments: options.Set = None, yes: options.Yes = False) -> None:
    """Delete all that the model has learned. It starts again from kafka.start_from."""
    with _open(_settings(config, assignments)) as model:
        if not yes:
            confirm(f"Delete all that the model {quoted(model.name)} has learned{_at_stake(model)}?")
        _tell(f"Reset the model {quoted(model.name)}. Its next epoch is {model.reset().epoch}.")


def realign(config: options.Config = None, assignments: options.Set = None, yes: options.Yes = False) -> None:
    """Keep the model, and move offsets that no longer exist to where the input topic can be read."""
    with _open(_settings(config, assignments)) as model:
        state, realigned = model.load()[1], model.realignment()
        offsets = realigned(state).offsets
        moves = {key: offsets.get(key, "kafka.start_from") for key in state.offsets}
        for partition, offset in sorted(state.offsets.items()):
            _tell(f"Partition {partition}: {offset}" + ("" if moves[partition] == offset else f" → {moves[partition]}"))
        if not yes:
            confirm("Go on from these offsets? Events that are passed over are never counted.")
        _tell(f"Realigned the model {quoted(model.name)}, in epoch {model.change(realigned).epoch}.")


def _settings(config: Path | None, assignments: list[str] | None) -> "Settings":
    return options.settings_from(config, assignments, defaults=options.NO_LABEL)


def _open(settings: "Settings") -> AbstractContextManager["StoredModel"]:
    with needs_extra("service", "streamsift state"):
        from streamsift.stream.backups import stored_model
    return stored_model(settings)


def _read(file: Path) -> "State":
    from streamsift.state import decode_state
    from streamsift.state.format import RESTORE

    try:
        return decode_state(sys.stdin.buffer.read() if str(file) == "-" else file.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
    except StateError as error:
        cure = "Use an unchanged file from `state export` or `fit --save-state`."
        raise StateError(f"Cannot import {file}. {str(error).replace(RESTORE, cure)}") from None


def _write(file: Path, blob: bytes) -> None:
    try:
        if str(file) == "-":
            sys.stdout.buffer.write(blob)
        elif file.exists() and not file.is_file():
            file.write_bytes(blob)
        else:  # Whole or not at all, so that a full disk does not cost the last backup too.
            partial = file.with_name(f".{file.name}.{os.getpid()}")
            try:
                partial.write_bytes(blob)
                partial.replace(file.resolve())
            finally:
                partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}.") from None


def _at_stake(model: "StoredModel") -> str:
    try:
        return f", {_summary(model.load()[1])}"
    except InputError:  # It is damaged, or there is none.
        return ""


def _summary(state: "State") -> str:
    return f"a state of {state.model.n_events:,} events at sequence {state.sequence}"


def _tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Inspect, back up, restore or clear a model's stored state.", no_args_is_help=True)
    for command in (show, export, import_, reset, realign):
        group.command(command.__name__.rstrip("_"))(command)
    app.add_typer(group, name="state")
