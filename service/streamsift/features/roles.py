"""What the settings say about each field. A name in a setting also covers the fields nested under it."""

from streamsift.data.field_names import covers, lineage, list_of, natural_key
from streamsift.errors import InputError, listed
from streamsift.settings import Settings
from streamsift.settings.model import MESSAGE_KEY


class FieldRoles:
    """Says whether a field is a target, the unit, a feature or ignored, and whether the settings fix its type."""

    def __init__(self, settings: Settings) -> None:
        model, events = settings.model, settings.events
        self.targets = [name for name in (model.label, model.weight, model.offset) if name is not None]
        self.unit = None if model.unit == MESSAGE_KEY else model.unit  # the field, if the unit is one
        self._units = [] if self.unit is None else [self.unit]
        self.matched = [*self.targets, *self._units]  # an event may spell these in another letter case
        self.reads_times, self.reads_tags = model.offers("calendar"), model.offers("tag")
        self.time_zone = model.time_zone
        self.named = {
            "model.unit": self._units,
            "model.features": model.features or [],
            "model.ignore": model.ignore,
            "model.categorical": model.categorical,
            "events.numeric": events.numeric,
            "events.reference_levels": list(events.reference_levels),
            "events.missing_values": list(events.missing_values) if isinstance(events.missing_values, dict) else [],
            "events.real_values": list(events.real_values) if isinstance(events.real_values, dict) else [],
        }
        self._features = {name: rank for rank, name in enumerate(dict.fromkeys(model.features or []))}
        # With outcomes, what an event holds under the label's name could only leak.
        joined = [model.label, *settings.outcomes.no_features] if settings.outcomes.is_on else []
        self._ignored = frozenset([*model.ignore, *filter(None, [model.unit]), *joined])
        self._numeric = frozenset(events.numeric)
        self._categorical = frozenset([*model.categorical, *events.reference_levels])
        self._forced = frozenset([*self._features, *self._numeric, *self._categorical, *model.always_include])
        self._with_named_items = frozenset(
            list_of(name) for name in (*self._forced, *self._ignored, *self.targets, *model.feature_priors)
        )
        if both := sorted(self._numeric & self._categorical):
            raise InputError(f"{listed(both)} is set to be both numeric and categorical. Take it out of one setting.")

    def is_feature(self, field: str) -> bool:
        if field in self.targets or covers(self._ignored, field):
            return False
        return not self._features or covers(self._features, field)

    def may_hold_tags(self, field: str) -> bool:
        """A list whose items the settings call numbers, or name by their place, is read by place."""
        return self.is_feature(field) and not self.is_numeric(field) and field not in self._with_named_items

    def is_unit(self, field: str) -> bool:
        return covers(self._units, field)

    def is_read(self, field: str) -> bool:
        """Whether a fault in the field rejects the event. One in the unit does not."""
        return field in self.targets or self.is_feature(field)

    def is_forced(self, field: str) -> bool:
        """Whether the user asked for the field, so that it is never left out as an id."""
        return covers(self._forced, field)

    def is_numeric(self, field: str) -> bool | None:
        """What the closest setting says; None if the values must tell."""
        for name in lineage(field):
            if name in self._numeric or name in self._categorical:
                return name in self._numeric
        return None

    def rank(self, field: str) -> tuple[int, list[str | int], str]:
        """Fields go in the order of model.features, and then by name, with x2 before x10."""
        listed_at = next((self._features[name] for name in lineage(field) if name in self._features), 0)
        return listed_at, natural_key(field), field
