"""The paper's benchmark: keep every row, and after each batch run MC³ with an exact logistic fit of each model."""

import numpy as np

from streamsift.arrays import Indices
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.limits import CapacityError
from streamsift.inference.methods.base import Estimate, InferenceContext, MethodOptions
from streamsift.inference.methods.baselines.chain import run_mc3
from streamsift.inference.methods.baselines.column_major import ColumnMajorData
from streamsift.inference.search.problem import ModelPosterior

# 200 MB of stored state, which is written whole after every batch.
MAX_VALUES = 25_000_000


class OfflineMethod:
    """Keeps every row as its state, and refits on all of them after each batch."""

    state_type = ColumnMajorData

    def __init__(self, options: MethodOptions) -> None:
        self._search_config = options.search_config

    def start(
        self, batch: RowLikelihood, context: InferenceContext, earlier: ColumnMajorData | None
    ) -> ColumnMajorData:
        _check_capacity(len(batch.rows), len(context.centre))
        return ColumnMajorData.of(batch.rows, context.centre)

    def summarise(
        self, state: ColumnMajorData, batch: RowLikelihood, context: InferenceContext, decay: float
    ) -> ColumnMajorData:
        return ColumnMajorData.of(batch.rows, context.centre)

    def merge(
        self, state: ColumnMajorData, summary: ColumnMajorData, context: InferenceContext, decay: float
    ) -> ColumnMajorData:
        _check_capacity(len(state) + len(summary), len(context.centre))
        return state.followed_by(summary)

    def full_model(self, fitted: ColumnMajorData, context: InferenceContext) -> None:
        return None

    def reshape(self, state: ColumnMajorData, kept: Indices, added: int) -> ColumnMajorData:
        _check_capacity(len(state), len(kept) + added)
        return state.reshaped(kept, added)

    def infer(
        self, state: ColumnMajorData, context: InferenceContext, rng: np.random.Generator
    ) -> tuple[ColumnMajorData, ModelPosterior, Estimate]:
        _, posterior, estimate = run_mc3(state, context, self._search_config, rng)
        return state, posterior, estimate


def _check_capacity(n_rows: int, n_columns: int) -> None:
    # Beside its columns, a row has the intercept, the outcome, the weight and the offset.
    max_rows = MAX_VALUES // (n_columns + 4)
    if n_rows > max_rows:
        raise CapacityError(
            f'The baseline "offline" keeps every event, and has room for {max_rows:,} events of {n_columns:,} '
            'columns. Give it a sample, or use model.method="sketch", which keeps none.'
        )
