"""Which field each column of an array holds, when the array is passed to `predict`."""

import re
import warnings
from dataclasses import dataclass

from streamsift.data.field_names import natural_key
from streamsift.errors import InputError, listed

_NUMBERED = re.compile(r"(?P<field>(?P<prefix>[A-Za-z_]+)[0-9]+)(=.*|:\w+)?", re.DOTALL)
_BY_NAME = "a data frame or a list of dicts, which name their columns"


@dataclass(frozen=True)
class ArrayOrder:
    """What an update shows of the order of the fields.

    The order of the model's columns is no guide: without `features` it is by name, and later columns go at the end.
    """

    columns: list[str]
    features: list[str] | None
    is_shortened: bool  # the update lists only some of the model's columns

    @property
    def width(self) -> int:
        """The width that is expected, to tell whether a one-dimensional array is a row or a column."""
        return len(self.features or self._numbered_fields() or self._without_missing())

    def names(self, width: int) -> list[str]:
        """A name for each column of the array. Where the update does not give the order, it warns or raises."""
        if self.features:
            return self._from_features(self.features, width)
        fields = self._without_missing()
        is_numeric = not any("=" in name or name.endswith((":other", ":missing")) for name in fields)
        if width == len(fields) and is_numeric and (width == 1 or self._is_in_order_of_features()):
            return fields
        numbered = self._numbered_fields()
        if numbered is not None:
            default_names = [f"x{index}" for index in range(width)]
            if set(numbered) <= set(default_names):
                return default_names
            if width == len(numbered):
                return numbered
        if is_numeric and width == len(fields):
            warnings.warn(
                f"X is an array, so its columns are taken to be {listed(fields)}, in the model's order. The update "
                f"does not give the order in which they were learned. To be sure, pass {_BY_NAME}.",
                stacklevel=5,
            )
            return fields
        if is_numeric:
            raise InputError(
                f"X has {width} columns, and the model has {len(fields)}: {listed(fields)}. Pass {_BY_NAME}."
            )
        raise InputError(
            f"X is an array, and the update does not give the order of the fields behind {listed(fields)}. "
            f"Pass {_BY_NAME}, or learn with features= (model.features)."
        )

    def _from_features(self, features: list[str], width: int) -> list[str]:
        if width == len(features):
            return features
        # The array may lack the features that the model left out, such as an id.
        fields = set(self._without_missing())
        if width == len(fields) and fields <= set(features) and not self.is_shortened:
            return [name for name in features if name in fields]
        raise InputError(
            f"X has {width} columns, and the model has {len(features)}: {listed(features)}. "
            f"Pass those in that order, or {_BY_NAME}."
        )

    def _without_missing(self) -> list[str]:
        indicators = {f"{name}:missing" for name in self.columns}
        return [name for name in self.columns if name not in indicators]

    def _is_in_order_of_features(self) -> bool:
        """For an update from before `encoding.features`. Only that setting or a late field breaks the order by name.

        A late field always has a column for its missing values.
        """
        may_be_late = self.is_shortened or self._without_missing() != self.columns
        return not may_be_late and self.columns != sorted(self.columns, key=natural_key)

    def _numbered_fields(self) -> list[str] | None:
        """The fields by number, if all have one prefix and a number, as x0 and x1 do."""
        matches = [match for name in self.columns if (match := _NUMBERED.fullmatch(name))]
        if len(matches) < len(self.columns) or len({match["prefix"] for match in matches}) > 1:
            return None
        return sorted({match["field"] for match in matches}, key=natural_key)
