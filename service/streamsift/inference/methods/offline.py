"""The paper's benchmark: keep every row, and after each batch run MC³ with an exact logistic fit of each model."""

import numpy as np

from streamsift.inference.arrays import Indices
from streamsift.inference.limits import CapacityError
from streamsift.inference.methods.base import Context, Estimate, Options
from streamsift.inference.methods.baselines.chain import run_mc3
from streamsift.inference.methods.baselines.design import Design
from streamsift.inference.rows import Rows
from streamsift.inference.search.problem import Findings

# 200 MB of stored state, which is written whole after every batch.
MOST_VALUES = 25_000_000


class Offline:
    memory_type = Design

    def __init__(self, options: Options) -> None:
        self._effort = options.effort

    def start(self, rows: Rows, context: Context, earlier: Design | None) -> Design:
        _check_room(len(rows), len(context.centre))
        return Design.of(rows, context.centre)

    def summarise(self, memory: Design, rows: Rows, context: Context, decay: float) -> Design:
        return Design.of(rows, context.centre)

    def merge(self, memory: Design, summary: Design, context: Context, decay: float) -> Design:
        _check_room(len(memory) + len(summary), len(context.centre))
        return memory.followed_by(summary)

    def reshape(self, memory: Design, kept: Indices, added: int) -> Design:
        _check_room(len(memory), len(kept) + added)
        return memory.reshaped(kept, added)

    def infer(self, memory: Design, context: Context, rng: np.random.Generator) -> tuple[Design, Findings, Estimate]:
        _, findings, estimate = run_mc3(memory, context, self._effort, rng)
        return memory, findings, estimate


def _check_room(n_rows: int, n_columns: int) -> None:
    # Beside its columns, a row has the intercept, the outcome, the weight and the offset.
    most_rows = MOST_VALUES // (n_columns + 4)
    if n_rows > most_rows:
        raise CapacityError(
            f'The baseline "offline" keeps every event, and has room for {most_rows:,} events of {n_columns:,} '
            'columns. Give it a sample, or use model.method="sketch", which keeps none.'
        )
