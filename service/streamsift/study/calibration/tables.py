"""The calibration study's results as Markdown tables and CSV files."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from streamsift.study.calibration.plan import TRUE_PRIORS
from streamsift.study.calibration.summary import EDGES, NEAR_NINE_TENTHS, ConditionTotals, ProbabilityBin, Totals
from streamsift.study.markdown import table
from streamsift.study.spreadsheets import Row, write_csv

LEGEND = (
    f"real near 0.9: of the columns given {EDGES[NEAR_NINE_TENTHS]} to {EDGES[NEAR_NINE_TENTHS + 1]}, with a 95% "
    "interval. false: selected columns that are not real,\nand the sum of expected_false_selections. "
    "covered: selected columns whose 95% interval holds the true effect.\n"
)
HEADER = ["stream", "analysis", "method", "real near 0.9", "selected", "false", "expected", "covered"]


def overview(totals: Totals) -> str:
    tables = [
        table(
            prior.description, HEADER, [[*key[1:], *_cells(each)] for key, each in totals.items() if key.prior == name]
        )
        for name, prior in TRUE_PRIORS.items()
    ]
    return "\n".join([*tables, LEGEND])


def write_tables(totals: Totals, folder: Path) -> None:
    (folder / "tables.md").write_text(overview(totals), encoding="utf-8")
    write_csv(folder / "bins.csv", _bin_rows(totals))
    write_csv(folder / "selections.csv", _selection_rows(totals))


def _cells(totals: ConditionTotals) -> list[str]:
    return [
        _share_real(totals.bins[NEAR_NINE_TENTHS]),
        str(totals.selected),
        str(totals.false_selections),
        f"{totals.expected_false_selections:.1f}",
        f"{totals.covered / totals.selected:.1%}" if totals.selected else "",
    ]


def _share_real(near: ProbabilityBin) -> str:
    if not near.columns:
        return "no columns"
    low, high = near.interval()
    return f"{near.real}/{near.columns} = {near.real / near.columns:.2f} ({low:.2f} to {high:.2f})"


def _bin_rows(totals: Totals) -> Iterator[Row]:
    for condition, counts in totals.items():
        for each in counts.bins:
            low, high = each.interval()
            yield {**condition._asdict(), **asdict(each), "share_real_low": low, "share_real_high": high}


def _selection_rows(totals: Totals) -> Iterator[Row]:
    for condition, counts in totals.items():
        yield {**condition._asdict(), **{name: value for name, value in vars(counts).items() if name != "bins"}}
