"""Every setting, by section. docs/settings.md describes them."""

from typing import Self

from pydantic import model_validator

from streamsift.settings.events import EventSettings, RegistrySettings
from streamsift.settings.files import FileSettings
from streamsift.settings.http import HttpSettings
from streamsift.settings.model import BatchSettings, ModelSettings
from streamsift.settings.section import Section
from streamsift.settings.stream import KafkaSettings, RedisSettings


class Settings(Section):
    """All the settings, with one field for each section of the file."""

    model: ModelSettings
    batch: BatchSettings = BatchSettings()
    events: EventSettings = EventSettings()
    file: FileSettings = FileSettings()
    kafka: KafkaSettings = KafkaSettings()
    registry: RegistrySettings = RegistrySettings()
    redis: RedisSettings = RedisSettings()
    http: HttpSettings = HttpSettings()

    @model_validator(mode="after")
    def _a_missing_label_has_one_meaning(self) -> Self:
        if self.events.late_labels and self.model.missing_label == "negative":
            raise ValueError(
                'With events.late_labels a missing label is not known yet, and with model.missing_label = "negative" '
                "it is a negative. Set only one of them"
            )
        return self
