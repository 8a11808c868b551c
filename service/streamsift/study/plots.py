"""The paper's figures: box plots of RMSE and AUC over the replicates, and the crash study's AUC."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from streamsift.study.plan import CRASH, CRASH_WARMUP_BATCHES, METHODS, SCENARIOS, Trial
from streamsift.study.summary import ResultKey, Results, samples

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = dict(zip(METHODS, ["#999999", "#56b4e9", "#e69f00", "#009e73"], strict=True))
MARKERS = dict(zip(METHODS, "os^x", strict=True))
METRICS = {"rmse": "RMSE of the coefficients", "auc": "AUC on the test set"}
DOTS_PER_INCH = 90


def draw_plots(results: Results, folder: Path) -> None:
    values = samples(results)
    for name, scenario in SCENARIOS.items():
        figure = Figure(figsize=(12, 4.2), layout="constrained")
        figure.suptitle(scenario.description)
        for axes, metric in zip(figure.subplots(1, 2), METRICS, strict=True):
            _draw_boxes(axes, values, name, metric)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(METHODS), frameon=False)
        figure.savefig(folder / f"scenario-{name}.png", dpi=DOTS_PER_INCH)
    _crash_figure(results).savefig(folder / "crash.png", dpi=DOTS_PER_INCH)


def _draw_boxes(axes: Axes, values: dict[ResultKey, list[float]], scenario: str, metric: str) -> None:
    batches, width = sorted({cell.batch for cell in values}), 0.8 / len(METHODS)
    for place, method in enumerate(METHODS):
        axes.boxplot(
            [values[ResultKey(scenario, metric, method, batch)] for batch in batches],
            positions=np.arange(len(batches)) + (place - (len(METHODS) - 1) / 2) * width,
            widths=0.85 * width,
            label=method,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": COLOURS[method], "linewidth": 0.6},
            whiskerprops={"linewidth": 0.6},
            medianprops={"color": "black"},
            flierprops={"markersize": 2.5, "markeredgecolor": COLOURS[method]},
        )
    axes.set_xticks(range(len(batches)), map(str, batches))
    axes.set(xlabel="Batch", ylabel=METRICS[metric])
    axes.grid(axis="y", alpha=0.3)


def _crash_figure(results: Results) -> Figure:
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    for method in METHODS:
        scores = results[Trial(CRASH, 1, method)].scores
        aucs = [score["auc"] for score in scores.values()]
        axes.plot(list(scores), aucs, color=COLOURS[method], marker=MARKERS[method], fillstyle="none", label=method)
    axes.axvline(CRASH_WARMUP_BATCHES + 0.5, color="black", linewidth=0.6, linestyle=":", label="end of the warm-up")
    axes.set(title="Crash data, with injury as the event", xlabel="Batch", ylabel="Held-out AUC")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False)
    return figure
