"""The state of the search for steps and pairs."""

from dataclasses import dataclass

from streamsift.features.terms.candidates import Candidates
from streamsift.inference.screening.sums import ScreeningSums, TrialSums
from streamsift.terms import Term


@dataclass(frozen=True)
class ScreeningRound:
    """Sums over the events since the round began. Once some candidates are shortlisted, their trial runs too."""

    start: int  # how many events came before it
    turn: int  # how many rounds came before it
    kinds: tuple[str, ...]  # which of steps and pairs it may admit
    candidates: Candidates
    sums: ScreeningSums | None = None
    shortlist: tuple[Term, ...] = ()
    trial: TrialSums | None = None
    curved: tuple[str, ...] = ()  # with no steps on offer: the fields that have shown a clear curve

    def is_same_stage(self, other: "ScreeningRound") -> bool:
        """Whether sums that were made for the other one can be added to this one's."""
        return (self.start, self.turn, self.shortlist) == (other.start, other.turn, other.shortlist)
