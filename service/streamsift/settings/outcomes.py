"""[outcomes]: labels that come later than their events, on another topic or in another file."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from streamsift.errors import quoted
from streamsift.settings.files import FileSettings
from streamsift.settings.model import MESSAGE_KEY
from streamsift.settings.section import Section
from streamsift.settings.stream import Topic

MESSAGE_TIME = "@kafka_timestamp"  # as a side of outcomes.time
MAX_SECONDS = 1e10  # so that a time and a window add up within 64 bits of microseconds
GRACE_SHARE, MIN_GRACE_SECONDS, MAX_GRACE_SECONDS = 0.1, 5.0, 300.0


def _one_name_or_two(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or len(names) not in (1, 2):
        raise ValueError('Name one field that both sides have, or two: ["the events\' field", "the outcomes\' field"]')
    if not all(isinstance(name, str) and name for name in names):
        raise ValueError("A field's name must be text, and not empty")
    return names


FieldPair = Annotated[
    list[str] | None, BeforeValidator(lambda value: value if value is None else _one_name_or_two(value))
]


class JoinFields(NamedTuple):
    """Where one side has its id and its time. None stands for the message's key, and for its timestamp."""

    id: str | None
    time: str | None

    @property
    def names(self) -> list[str]:
        return [name for name in self if name is not None]


class OutcomeSettings(Section):
    """[outcomes]: where the outcomes are, and which of them belong to an event."""

    topic: Topic | None = None
    id: FieldPair = None
    time: FieldPair = None
    time_format: Literal["day-first", "month-first", "yyyymmdd"] | None = None
    time_is_feature: bool = False
    window_seconds: float | None = Field(default=None, gt=0, le=MAX_SECONDS)
    grace_seconds: float | None = Field(default=None, ge=0, le=MAX_SECONDS)
    on_silence: Literal["warn", "wait"] = "warn"
    min_match_share: float = Field(default=0.02, ge=0, le=1)
    file: dict[str, str | int] = {}  # as [file]
    file_is_complete: bool | None = None

    @field_validator("file")
    @classmethod
    def _as_file_settings(cls, table: dict[str, str | int]) -> dict[str, str | int]:
        try:
            FileSettings.model_validate(table)
        except ValidationError as error:
            problem = error.errors()[0]
            is_unknown = problem["type"] == "extra_forbidden"
            fault = f"the keys are {', '.join(FileSettings.model_fields)}" if is_unknown else problem["msg"]
            raise ValueError(f"{quoted(problem['loc'][0])}: {fault.removeprefix('Value error, ')}") from None
        return table

    @property
    def is_on(self) -> bool:
        return self.window_seconds is not None

    @property
    def event_fields(self) -> JoinFields:
        return self._fields(0)

    @property
    def outcome_fields(self) -> JoinFields:
        return self._fields(-1)

    @property
    def no_features(self) -> list[str]:
        """The events' fields that only serve the join."""
        fields = self.event_fields
        return (fields._replace(time=None) if self.time_is_feature else fields).names

    @property
    def window_micros(self) -> int:
        return round((self.window_seconds or 0) * 1e6)

    @property
    def grace_micros(self) -> int:
        """`grace_seconds`, or its default."""
        default = min(max(GRACE_SHARE * (self.window_seconds or 0), MIN_GRACE_SECONDS), MAX_GRACE_SECONDS)
        return round((default if self.grace_seconds is None else self.grace_seconds) * 1e6)

    @property
    def wait_micros(self) -> int:
        """How long after its time an event is labelled."""
        return self.window_micros + self.grace_micros

    def _fields(self, side: int) -> JoinFields:
        name, time = (self.id or [MESSAGE_KEY])[side], (self.time or [MESSAGE_TIME])[side]
        return JoinFields(None if name == MESSAGE_KEY else name, None if time == MESSAGE_TIME else time)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.is_on and (self.topic or self.id or self.time):
            raise ValueError(
                "Say how long after its event an outcome still counts: set outcomes.window_seconds, such as 1800"
            )
        for fields in (self.event_fields, self.outcome_fields):
            if fields.id is not None and fields.id == fields.time:
                raise ValueError("outcomes.id and outcomes.time must name different fields")
        if self.time_is_feature and self.event_fields.time is None:
            raise ValueError("outcomes.time_is_feature needs a field of the events. Name it in outcomes.time")
        return self
