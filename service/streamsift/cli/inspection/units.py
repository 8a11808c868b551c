"""The unit of an encoded sample, and the fields that could be one."""

import numpy as np

from streamsift.cli.inspection.encoding import EncodedSample
from streamsift.cli.inspection.report import UnitSummary
from streamsift.features.units.candidates import MIN_REPEATED_SHARE, repeated_share


def named_unit(sample: EncodedSample) -> UnitSummary | None:
    name = sample.settings.model.unit
    return _summary(sample, name) if name is not None and name in sample.units else None


def likely_units(sample: EncodedSample) -> list[UnitSummary]:
    """If no unit is set: the message key and the fields that a model would measure, where their values repeat."""
    if sample.settings.model.unit is not None:
        return []
    repeated = (name for name, hashes in sample.units.items() if repeated_share(hashes) >= MIN_REPEATED_SHARE)
    return [summary for name in repeated if (summary := _summary(sample, name)).n_units > 1]


def _summary(sample: EncodedSample, name: str) -> UnitSummary:
    hashes = sample.units[name]
    present = hashes[hashes != 0]
    return UnitSummary(name, len(np.unique(present)), len(present), ["--unit", name])
