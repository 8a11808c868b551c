"""Keeping the learner's columns equal to the schema's: new columns are added, and levels that faded are retired."""

import numpy as np

from streamsift.arrays import Mask
from streamsift.inference.learner import Learner, LearnerState
from streamsift.pipeline.column_index import ColumnIndex

# Under forgetting, a level is retired once all its rows together weigh less than this share of one.
RETIRED_BELOW = 1e-3


def with_new_columns(learner: Learner, state: LearnerState, index: ColumnIndex) -> LearnerState:
    size = len(state.centre)
    if size == len(index.names):
        return state
    constants = np.array([index.schema.earlier_value(name) for name in index.names[size:]], dtype=float)
    return learner.reshape(state, np.arange(size), constants)


def faded_levels(state: LearnerState, index: ColumnIndex, half_life: float) -> Mask:
    shares = state.moments.means[:-1]
    faded: Mask = index.levels & (shares < RETIRED_BELOW * np.log(2) / half_life)
    return faded & (shares * state.moments.weight < RETIRED_BELOW)
