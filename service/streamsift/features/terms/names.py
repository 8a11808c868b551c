"""The names of steps and pairs, as a person would say them."""

from collections.abc import Collection

from streamsift.data.values import spell, unquoted
from streamsift.terms import Factor, Term


def term_name(term: Term, taken: Collection[str]) -> str:
    """With # and a number, if another column has the name."""
    plain = " × ".join(map(_factor_name, term.factors))
    name, copy = plain, 1
    while name in taken:
        copy += 1
        name = f"{plain}#{copy}"
    return name


def _factor_name(factor: Factor) -> str:
    subject = factor.field if factor.kind in ("number", "level") else f"{factor.field}.{factor.kind}"
    if factor.above is not None:
        return f"{subject}{'≤' if factor.negated else '>'}{spell(factor.above)}"
    if factor.kind == "missing":
        return f"{factor.field}:{'present' if factor.negated else 'missing'}"
    if factor.kind == "tag":
        return f"{factor.field} {'lacks' if factor.negated else 'has'} {factor.level}"
    if factor.level is not None:
        return f"{subject}{'≠' if factor.negated else '='}{unquoted(factor.level)}"
    return subject
