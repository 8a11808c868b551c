"""`--thorough` on raw tables: its share of boosting's gain on held-out rows, beside the default and an EBM."""

import multiprocessing
import resource
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.figures import print_table
from benchmarks.terms_tables import DEVELOPMENT, HELD_OUT, Table
from streamsift import Selector

BATCH = 300
Fit = tuple[np.ndarray, int]  # the predictions, and the number of columns with a coefficient


def ours(table: Table, train: pd.DataFrame, test: pd.DataFrame, size: int = BATCH, **model: Any) -> Fit:
    selector = Selector(**model)
    for start in range(0, len(train), size):
        update = selector.update(train[start : start + size])
    return update.predict_proba(test), len(update.coefficients)


def coded(table: Table, train: pd.DataFrame, test: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For the peers: text as categories, and each timestamp as its hour, weekday, month and year."""
    frame = pd.concat([train, test]).drop(columns="y")
    for name in table.times:
        times = pd.to_datetime(frame.pop(name), utc=True).dt
        frame = frame.assign(
            **{f"{name}_{part}": getattr(times, part) for part in ("hour", "weekday", "month", "year")}
        )
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "category"))
    return frame[: len(train)], frame[len(train) :]


def boosting(table: Table, train: pd.DataFrame, test: pd.DataFrame) -> Fit:
    from sklearn.ensemble import HistGradientBoostingClassifier

    known, new = coded(table, train, test)
    model = HistGradientBoostingClassifier(
        learning_rate=0.05, max_leaf_nodes=15, max_iter=1_000, early_stopping=True, random_state=0
    )
    return model.fit(known, train["y"]).predict_proba(new)[:, 1], 0


def ebm(table: Table, train: pd.DataFrame, test: pd.DataFrame) -> Fit:
    from interpret.glassbox import ExplainableBoostingClassifier

    known, new = coded(table, train, test)
    return ExplainableBoostingClassifier(n_jobs=1, outer_bags=4).fit(known, train["y"]).predict_proba(new)[:, 1], 0


def gain(train: pd.DataFrame, test: pd.DataFrame, predictions: np.ndarray) -> float:
    """In log-loss, over the base rate."""
    chances = (np.where(test["y"], each, 1 - each) for each in (predictions, train["y"].mean()))
    own, base = (np.log(np.clip(each, 1e-12, 1)).mean() for each in chances)
    return float(own - base)


def measured(name: str, fit: Callable[..., Fit]) -> tuple[float, int, float, float]:
    """The gain, the columns, the seconds of CPU, and the process's peak memory in MB."""
    warnings.simplefilter("ignore")
    table = (DEVELOPMENT | HELD_OUT)[name]
    train, test = table.split()
    started = time.process_time()
    predictions, size = fit(table, train, test)
    seconds = time.process_time() - started
    return gain(train, test, predictions), size, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def accuracy_rows(names: list[str]) -> Iterator[list[str]]:
    fits, shares = [boosting, ours, partial(ours, thorough=True), ebm], []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in names:
            best, linear, thorough, peer = pool.map(partial(measured, name), fits)
            shares.append([each[0] / best[0] for each in (linear, thorough, peer)])
            costs = (f"{each[2]:.0f} s, {each[3]:.0f} MB" for each in (thorough, peer))
            yield [name, *(f"{share:.2f}" for share in shares[-1]), str(thorough[1]), *costs]
    yield ["**median**", *(f"{share:.2f}" for share in np.median(shares, axis=0)), "", "", ""]


def run(repeats: int) -> None:
    headings = ["default", "`--thorough`", "EBM", "our columns", "our cost", "EBM's cost"]
    for title, tables in (("used in development", DEVELOPMENT), ("not used in development", HELD_OUT)):
        print_table([title, *headings], accuracy_rows(list(tables)))
