"""Every setting, by section. docs/settings.md describes them."""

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
