"""Each field's share of what the model explains."""

from collections import defaultdict

import numpy as np

from streamsift.arrays import Indices, Vector
from streamsift.inference.groups import refit_with_groups
from streamsift.inference.importance import explained_shares
from streamsift.inference.learner import InferenceResult
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.setup import coefficient_method
from streamsift.settings.model import ModelSettings
from streamsift.update_parts import ColumnGroup

# The fields among which a contribution's share is divided, each with its part.
Owners = tuple[tuple[str, float], ...]


def field_importance(
    model: ModelSettings, index: ColumnIndex, inferred: InferenceResult, groups: list[ColumnGroup]
) -> dict[str, float]:
    """Of the fields in the model. Each is one contribution, and so is a pair, and a group over several fields."""
    members = [np.array([index.places[name] for name in group.columns]) for group in groups]
    grouped: dict[int, Owners] = {}
    for places in members:
        # With terms, any of a group's columns may be the published one.
        standing = places if model.term_kinds else places[:1]
        grouped |= dict.fromkeys(standing.tolist(), _owners_of_group(index, places, inferred.posterior.inclusion))
    slopes = _slopes(model, inferred, members)
    columns, terms = np.flatnonzero(slopes), dict[Owners, int]()
    numbers = [terms.setdefault(grouped.get(at) or _owners(index, at), len(terms)) for at in columns.tolist()]
    # A Gaussian model's moments are of the outcome less the offset.
    has_offsets = model.offset is not None and model.family != "gaussian"
    moments = inferred.analysis.context.moments
    shares = explained_shares(moments, columns, slopes[columns], np.array(numbers), has_offsets)
    importance: dict[str, float] = defaultdict(float)
    for term, share in zip(terms, shares.tolist(), strict=True):
        for field, part in term:
            importance[field] += share * part
    return dict(importance)


def _slopes(model: ModelSettings, inferred: InferenceResult, groups: list[Indices]) -> Vector:
    """The refit of the selected columns and of each group's first. The baselines have only their average."""
    has_groups = all(model.term_kinds and inferred.estimate.reported[places].any() for places in groups)
    is_published = has_groups and coefficient_method(model) == "refit"
    refit = None if is_published else refit_with_groups(inferred, groups)
    return (refit[1].mode if refit else inferred.estimate.coefficients)[1:]


def _owners_of_group(index: ColumnIndex, places: Indices, inclusion: Vector) -> Owners:
    sums: dict[str, float] = defaultdict(float)
    for place in places.tolist():
        for field, part in _owners(index, place):
            sums[field] += part * float(inclusion[place])
    total = sum(sums.values())
    return tuple((field, probability / total) for field, probability in sums.items())


def _owners(index: ColumnIndex, place: int) -> Owners:
    """A pair belongs to its two fields equally."""
    fields = index.source_fields[place]
    return ((fields[0], 1.0),) if len(fields) == 1 else tuple((field, 1 / len(fields)) for field in sorted(fields))
