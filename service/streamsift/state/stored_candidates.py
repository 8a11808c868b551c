"""The sections that hold a screening round's candidates. The attributes of the structs here are the stored names."""

from functools import lru_cache
from typing import Annotated, Any, Literal, cast

import msgspec

from streamsift.features.terms.candidates import Candidates
from streamsift.state.stored_schema import StoredFactor, read_factors, stored_factors
from streamsift.terms import Term


class _StoredCandidates(msgspec.Struct):
    cuts: dict[str, tuple[float, ...]]
    factors: list[StoredFactor]
    centres: tuple[float, ...]


class _ShortlistedTerm(msgspec.Struct):
    kind: Literal["step", "pair"]
    factors: Annotated[list[StoredFactor], msgspec.Meta(min_length=1, max_length=2)]


def pack_candidates(candidates: Candidates) -> bytes:
    stored = _StoredCandidates(candidates.cuts, stored_factors(candidates.factors), candidates.centres)
    return msgspec.json.encode(stored)


@lru_cache(2)  # A round lasts for many commits.
def unpack_candidates(packed: bytes) -> Candidates:
    stored = msgspec.json.decode(packed, type=_StoredCandidates)
    return Candidates(stored.cuts, read_factors(stored.factors), stored.centres)


def pack_shortlist(terms: tuple[Term, ...]) -> bytes:
    return msgspec.json.encode([_ShortlistedTerm(cast(Any, term.kind), stored_factors(term.factors)) for term in terms])


def unpack_shortlist(packed: bytes) -> tuple[Term, ...]:
    stored = msgspec.json.decode(packed, type=list[_ShortlistedTerm])
    return tuple(Term(kind=term.kind, factors=read_factors(term.factors)) for term in stored)
