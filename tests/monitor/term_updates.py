"""Made-up updates with terms."""

import math

from tests.monitor.updates import make_update


def step(field, cut, **more):
    return {"kind": "number", "field": field, "above": cut, **more}


def level(field, value, **more):
    return {"kind": "level", "field": field, "level": value, **more}


def term_update(terms, *, unselected=(), probabilities=None, **more):
    """`terms` has each published term's coefficient and factors, and `unselected` the fields of further ones."""
    term_fields = {name: list({each["field"]: 0 for each in factors}) for name, (_, *factors) in terms.items()}
    term_fields |= dict(unselected)
    fields = list({field: 0 for own in term_fields.values() for field in own})
    parts = {
        "label": "churned",
        "n_events": 1000,
        "overall": {"events": 1000, "positives": 151},
        "columns": {},
        "terms": {
            name: {"kind": "pair" if len(factors) > 1 else "step", "factors": factors}
            for name, (_, *factors) in terms.items()
        },
        "term_fields": term_fields,
        "coefficients": {name: coefficient for name, (coefficient, *_) in terms.items()},
        "std_errors": dict.fromkeys(terms, 0.1),
        "fields": {field: {"probability": 1, "importance": 1 / len(fields), "quartiles": (30, 50)} for field in fields},
    }
    chances = dict.fromkeys(term_fields, 0.01) | dict.fromkeys(terms, 1.0) | (probabilities or {})
    return make_update(1, chances, **parts | more)


def stepped_curve(field, low, high, jumps):
    """`jumps` has each cut's change. The reference is the lowest value."""
    values = [low, *(side for cut in jumps for side in (cut, math.nextafter(cut, math.inf))), high]
    effects = [sum(jump for cut, jump in jumps.items() if value > cut) for value in values]
    axis = {"field": field, "kind": "number", "points": [{"value": value} for value in values]}
    return {"axis": axis, "reference": 0, "effects": effects, "std_errors": [0, *[0.1] * (len(values) - 1)]}


def stepped_update(field, jumps, **more):
    terms = {f"{field}>{cut}": (jump, step(field, cut)) for cut, jump in jumps.items()}
    return term_update(terms, curves=[stepped_curve(field, 0, 90, jumps)], **more)


def pair_table(field, value):
    minutes = [{"value": 9, "up_to": 13}, {"value": 14, "above": 13}]
    return {
        "rows": {"field": field, "kind": "level", "points": [{"level": "home"}, {"level": value}]},
        "columns": {"field": "minutes", "kind": "number", "points": minutes},
        "effects": [[0, 0], [math.log(2), math.log(8)]],
        "std_errors": [[0, 0.1], [0.1, 0.1]],
    }
