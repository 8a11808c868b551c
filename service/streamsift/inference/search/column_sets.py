"""The posterior probability that the model holds at least one of several columns."""

import numpy as np

from streamsift.arrays import Indices, Vector
from streamsift.inference.search.problem import ModelPosterior

# Where a probability's bounds are this close, the sample has nothing to add.
TIGHT_BOUNDS = 1e-4


def set_probabilities(posterior: ModelPosterior, columns: Indices, starts: Indices) -> Vector:
    """For each set of columns. They stand one after another in `columns`, and `starts` says where each begins.

    The answer lies between the largest of the columns' probabilities and their sum.
    """
    inclusion = posterior.inclusion[columns]
    lowest, highest = np.maximum.reduceat(inclusion, starts), np.minimum(np.add.reduceat(inclusion, starts), 1.0)
    undecided = highest - lowest > TIGHT_BOUNDS
    if not undecided.any():
        return lowest
    set_of = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(columns)))
    needed = undecided[set_of] & (inclusion > 0)
    estimates = lowest.copy()
    estimates[undecided] = 1 - _probabilities_of_none(posterior, columns[needed], set_of[needed])
    return np.minimum(np.maximum(estimates, lowest), highest)


def set_probability(posterior: ModelPosterior, columns: Indices) -> float:
    return float(set_probabilities(posterior, columns, np.zeros(1, np.int64))[0])


def _probabilities_of_none(posterior: ModelPosterior, columns: Indices, set_of: Indices) -> Vector:
    """A ratio estimate: the sample's share of models with none of a set, times Π (1 − p) / (1 − f) over its units.

    A search knows each unit's probability p better than the share f of its sample that holds the unit.
    """
    sample = posterior.sample
    _, distinct = np.unique(set_of * len(sample.unit_of) + sample.unit_of[columns], return_index=True)
    columns, starts = columns[distinct], np.flatnonzero(np.diff(set_of[distinct], prepend=-1))
    lacking = ~sample.holds(columns)
    # Eight models to a byte, since `reduceat` takes a step for each element.
    packed = np.bitwise_and.reduceat(np.packbits(lacking, axis=1), starts)
    shares = np.unpackbits(packed, axis=1, count=lacking.shape[1]) @ sample.weights
    ratios = (1 - posterior.inclusion[columns]) / np.maximum(lacking @ sample.weights, 1e-6)
    return np.asarray(shares * np.exp(np.minimum(np.add.reduceat(np.log(ratios + 1e-300), starts), 30.0)))
