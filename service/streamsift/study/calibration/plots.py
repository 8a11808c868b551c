"""Reliability diagrams: the share of real columns against the probability that they were given."""

from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamsift.study.calibration.plan import PRIORS_WITH_DEPENDENCE, STREAMS, TRUE_PRIORS, Condition
from streamsift.study.calibration.summary import ConditionTotals, Totals

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = {"uncorrected": "#e69f00", "corrected": "#0072b2", "beta-binomial": "#009e73"}
STYLES = {"changing": ("o", "-"), "sketch": ("x", ":")}
DOTS_PER_INCH = 80


def draw_plots(totals: Totals, folder: Path) -> None:
    by_stream = [[(prior, stream) for stream in STREAMS] for prior in PRIORS_WITH_DEPENDENCE]
    _figure(totals, by_stream, "corrected").savefig(folder / "calibration.png", dpi=DOTS_PER_INCH)
    by_prior = [[(name, "independent") for name, prior in TRUE_PRIORS.items() if prior.family == "logistic"]]
    _figure(totals, by_prior, "beta-binomial").savefig(folder / "calibration-priors.png", dpi=DOTS_PER_INCH)


def _figure(totals: Totals, panels: list[list[tuple[str, str]]], analysis: str) -> Figure:
    """Each panel is of a prior and a kind of stream, and sets `analysis` beside the uncorrected one."""
    figure = Figure(figsize=(11, 2.9 * len(panels) + 0.9), layout="constrained")
    grid = figure.subplots(len(panels), len(panels[0]), sharex=True, sharey=True, squeeze=False)
    legend: dict[str, Artist] = {}
    for axes, (prior, stream) in zip(grid.flat, (panel for row in panels for panel in row), strict=True):
        axes.set_title(f"{STREAMS[stream]}\n{TRUE_PRIORS[prior].description}", fontsize=10)
        axes.axline((0, 0), slope=1, color="black", linewidth=0.6)
        axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
        axes.grid(alpha=0.3)
        for condition, counts in totals.items():
            if condition[:2] == (prior, stream) and condition.analysis in ("uncorrected", analysis):
                _draw_curve(axes, condition, counts)
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
        axes.set(xlabel="Mean inclusion probability", ylabel="Share that is real")
        axes.label_outer()
    labels = sorted(legend, reverse=True)
    figure.legend([legend[label] for label in labels], labels, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_curve(axes: Axes, condition: Condition, counts: ConditionTotals) -> None:
    bins, colour = [each for each in counts.bins if each.columns], COLOURS[condition.analysis]
    given = np.array([each.mean_probability for each in bins])
    marker, line = STYLES[condition.method]
    shares, label = [each.real / each.columns for each in bins], f"{condition.analysis}, {condition.method}"
    # Wider, so that it still shows where the corrected curve lies exactly on it.
    width = 3.0 if condition.analysis == "uncorrected" else 1.2
    axes.plot(
        given, shares, color=colour, marker=marker, linestyle=line, linewidth=width, fillstyle="none", label=label
    )
    axes.vlines(given, *zip(*(each.interval() for each in bins), strict=True), color=colour, linewidth=1, alpha=0.5)
