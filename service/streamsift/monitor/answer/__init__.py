"""A model's answer in words, field by field. The terminal, the page and the report all print it."""

from dataclasses import dataclass

from streamsift.monitor.answer import notes
from streamsift.monitor.answer.column_names import ColumnNames
from streamsift.monitor.answer.drivers import Driver, ranked_drivers, split_off_small
from streamsift.update import Update

# A field that is not selected is still named from this probability on.
DOUBTFUL = 0.1


@dataclass(frozen=True, slots=True)
class Answer:
    """All the words. Users' text in them is raw, so whatever prints them must make it safe."""

    headline: str
    basis: str
    cautions: list[str]
    drivers: list[Driver]
    small: list[Driver]
    doubtful: list[tuple[str, float]]
    notes: list[str]
    legend: str

    @property
    def has_raw_figures(self) -> bool:
        return any(sentence.is_raw for driver in self.drivers for sentence in driver.sentences)


def answer_of(update: Update) -> Answer | None:
    """None for an update with no `fields`, such as one from an earlier version."""
    if not update.fields:
        return None
    columns = ColumnNames(update)
    selected = ranked_drivers(update, columns)
    drivers, small = split_off_small(selected, update)
    named = {field for driver in selected for field in driver.fields}
    others = [(name, field.probability) for name, field in update.fields.items() if name not in named]
    return Answer(
        headline=notes.headline(update, selected),
        basis=notes.basis(update),
        cautions=list(notes.cautions(update)),
        drivers=drivers,
        small=small,
        doubtful=sorted((other for other in others if other[1] >= DOUBTFUL), key=lambda other: -other[1]),
        notes=[*notes.false_selections(update), *notes.correction(update, selected), *notes.ranges(update)],
        legend=notes.legend(update, selected),
    )
