"""[events] and [registry]: how messages become columns."""

from streamsift.settings.section import Section


class EventSettings(Section):
    max_columns: int = 2_500


class RegistrySettings(Section):
    url: str | None = None
