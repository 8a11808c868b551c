"""Measuring side by side, and writing the results down."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def side_by_side(measures: Mapping[str, Callable[[], Any]], repeats: int) -> dict[str, NDArray[np.float64]]:
    """Each repeat takes every measure in turn, so that a slow spell of the machine falls on all of them."""
    rounds = [[measure() for measure in measures.values()] for _ in range(repeats)]
    return {name: np.array([each[place] for each in rounds]) for place, name in enumerate(measures)}


def seconds(work: Callable[..., object], *arguments: Any) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def rounded(value: float) -> str:
    """To three digits."""
    return f"{float(f'{value:.3g}'):,.10g}"


def spread(values: ArrayLike) -> str:
    return f"{rounded(np.median(values))} ({rounded(np.min(values))}–{rounded(np.max(values))})"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print(flush=True)
