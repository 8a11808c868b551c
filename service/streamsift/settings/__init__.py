"""Every setting, by section. docs/settings.md describes them."""

from typing import Self

from pydantic import model_validator

from streamsift.errors import quoted
from streamsift.settings.events import EventSettings, RegistrySettings
from streamsift.settings.files import FileSettings
from streamsift.settings.http import HttpSettings
from streamsift.settings.model import BatchSettings, ModelSettings
from streamsift.settings.outcomes import OutcomeSettings
from streamsift.settings.section import Section
from streamsift.settings.stream import KafkaSettings, RedisSettings

IS_FEATURE = ", or set outcomes.time_is_feature=true"


class Settings(Section):
    """All the settings, with one field for each section of the file."""

    model: ModelSettings
    batch: BatchSettings = BatchSettings()
    events: EventSettings = EventSettings()
    outcomes: OutcomeSettings = OutcomeSettings()
    file: FileSettings = FileSettings()
    kafka: KafkaSettings = KafkaSettings()
    registry: RegistrySettings = RegistrySettings()
    redis: RedisSettings = RedisSettings()
    http: HttpSettings = HttpSettings()

    @property
    def outcome_file(self) -> FileSettings:
        """Two exports of one system share their encoding and decimal mark, and need not share anything else."""
        return FileSettings.model_validate(self.file.model_dump(include={"encoding", "decimal"}) | self.outcomes.file)

    @model_validator(mode="after")
    def _a_missing_label_has_one_meaning(self) -> Self:
        if self.events.late_labels and self.model.missing_label == "negative":
            raise ValueError(
                'With events.late_labels a missing label is not known yet, and with model.missing_label = "negative" '
                "it is a negative. Set only one of them"
            )
        return self

    @model_validator(mode="after")
    def _outcomes_fit_the_rest(self) -> Self:
        model, outcomes, kafka = self.model, self.outcomes, self.kafka
        for setting in ("input_topic", "output_topic", "dead_letter_topic"):
            if outcomes.topic == getattr(kafka, setting):
                raise ValueError(f"outcomes.topic is also kafka.{setting}. The outcomes need a topic of their own")
        if model.label in (*outcomes.event_fields, *outcomes.outcome_fields):
            raise ValueError(
                f"The label {quoted(model.label)} is also outcomes.id or outcomes.time. If the outcomes have no label "
                "of their own, give the label a name that no field has, such as --label converted"
            )
        for name in outcomes.no_features:
            if name in (*(model.features or ()), *model.always_include):
                role, other = ("id", "") if name == outcomes.event_fields.id else ("time", IS_FEATURE)
                raise ValueError(
                    f"{quoted(name)} is outcomes.{role}, and so no feature. "
                    f"Take it out of model.features and model.always_include{other}"
                )
        return self
