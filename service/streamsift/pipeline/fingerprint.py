"""The few settings that shape a state. All others can change at a restart."""

from streamsift.errors import StateError, quoted
from streamsift.settings.model import ModelSettings
from streamsift.state import State

ALWAYS = ("label", "family", "weight", "offset")
# The warm-up refits its raw events after each batch, so until it ends these are free too.
ONCE_ONLINE = ("method", "positive")
CURE = "use another model.name, or start afresh with `streamsift state reset`."


def fingerprint(model: ModelSettings) -> dict[str, str | None]:
    return {name: getattr(model, name) for name in (*ALWAYS, *ONCE_ONLINE)}


def check_fingerprint(model: ModelSettings, state: State) -> None:
    schema = state.model.schema
    for name in ALWAYS if state.model.phase == "warmup" else (*ALWAYS, *ONCE_ONLINE):
        stored, wanted = state.model.fingerprint[name], getattr(model, name)
        spelled_out = name == "positive" and schema is not None and wanted == schema.positive
        if stored != wanted and not spelled_out:
            raise StateError(
                f"The stored state of model {quoted(state.name)} was learned with model.{name} {_shown(stored)}, "
                f"but it is now {_shown(wanted)}. Set it back, {CURE}"
            )


def _shown(value: str | None) -> str:
    return "not set" if value is None else f"set to {quoted(value)}"
