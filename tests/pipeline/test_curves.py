"""Curves, pair tables and the description of terms, in updates from the whole pipeline."""

import json
import math
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

from streamsift import Selector, Update
from streamsift.monitor.answer import answer_of

ZONE = "America/New_York"
START = datetime.fromisoformat("2024-01-01T00:00:00+00:00")


def make_events(rng, count):
    for _ in range(count):
        age, minutes, plan = float(rng.integers(18, 80)), rng.gamma(5, 2), str(rng.choice(["home", "home", "intl"]))
        when = START + timedelta(days=rng.uniform(0, 200))
        local, tags = when.astimezone(ZoneInfo(ZONE)), [tag for tag in ("sale", "new", "gift") if rng.random() < 0.4]
        odds = -2.5 + 1.5 * (age <= 30) + 1.5 * (age > 62) + 2.5 * (plan == "intl" and minutes > 11)
        odds += 1.2 * (local.hour > 16) + (local.weekday() == 6) + ("sale" in tags) + (when - START).days / 150
        event = {"age": age, "minutes": minutes, "plan": plan, "when": when.isoformat(), "tags": tags}
        event |= {"noise": rng.normal(), "y": bool(rng.logistic() < odds)}
        yield event | ({"minutes": None} if rng.random() < 0.05 else {})


def learned(events, size, **model):
    selector = Selector(label="y", **model)
    return [selector.update(events[start : start + size]) for start in range(0, len(events), size)][-1]


@pytest.fixture(scope="module")
def events():
    return list(make_events(np.random.default_rng(0), 9_000))


@pytest.fixture(scope="module")
def update(events):
    return Update.from_json(learned(events, 1_000, thorough=True, time_zone=ZONE).to_json())


def documented_factor(factor, event):
    """The three steps of docs/messages.md."""
    kind, value = factor["kind"], event.get(factor["field"])
    if value is None or kind == "missing":
        number = float(value is None and kind == "missing")
    else:
        if kind in ("number", "level", "tag"):
            number = value if kind == "number" else factor["level"] in (value if kind == "tag" else [value])
        else:
            time = datetime.fromisoformat(value).astimezone(ZoneInfo(factor["time_zone"])).replace(tzinfo=None)
            days = (time - datetime.fromisoformat("1970-01-01")) / timedelta(days=1)
            number = {"hour": time.hour, "trend": days}.get(kind, factor.get("level") in (f"{time:%A}", f"{time:%B}"))
        if "above" in factor:
            number = number > factor["above"]
        else:
            number = min(max(number, factor.get("low", -math.inf)), factor.get("high", math.inf))
            number -= factor.get("centre", 0)
    return 1 - number if factor.get("negated") else number


def documented_predictor(message, event):
    total = message["intercept"]
    for name, coefficient in message["coefficients"].items():
        if name in message["terms"]:
            value = math.prod(documented_factor(factor, event) for factor in message["terms"][name]["factors"])
        elif (column := message["columns"][name])["kind"] == "number" and event[column["field"]] is None:
            value = column["fill"]
        else:
            value = documented_factor(column, event)
        total += coefficient * value
    return total


def test_plain_code_that_follows_the_docs_predicts_from_the_raw_message(update, events):
    message = json.loads(update.to_json())
    assert {term["kind"] for term in message["terms"].values()} == {"step", "calendar", "tag", "pair"}
    new = [*events[:300], dict.fromkeys(events[0]), events[0] | {"when": "2031-07-04T12:00:00+00:00", "minutes": 1e6}]
    expected = [documented_predictor(message, event) for event in new]
    assert logit(update.predict_proba(new)) == pytest.approx(expected, abs=1e-6)


def test_a_default_message_has_none_of_the_keys_for_terms(events):
    message = json.loads(learned(events[:1_000], 500).to_json())
    assert message.keys().isdisjoint(["terms", "term_fields", "curves", "pair_tables"])


def changed(event, axis, point):
    """The event with a point's value. 1 April 2024 is a Monday."""
    if axis.kind == "hour":
        value = f"2024-04-03T{point.value:02.0f}:00:00"
    elif axis.kind == "weekday":
        value = next(
            f"{day}T12:00:00" for n in range(1, 8) if f"{(day := START.date().replace(2024, 4, n)):%A}" == point.level
        )
    elif axis.kind == "tag":
        value = [] if point.negated else [point.level]
    else:
        value = point.level if point.value is None else point.value
    return event | {axis.field: value}


TYPICAL = {"age": 48, "minutes": 9.3, "plan": "home", "when": "2024-04-03T12:00:00", "tags": [], "noise": 0}


def test_a_curve_is_the_difference_between_predictions(update):
    curves = {(curve.axis.field, curve.axis.kind): curve for curve in update.curves}
    # A change of hour or weekday also moves along the trend, by up to six days.
    for key, tolerance in (
        (("age", "number"), 1e-9),
        (("tags", "tag"), 1e-9),
        (("when", "hour"), 0.01),
        (("when", "weekday"), 0.06),
    ):
        curve = curves[key]
        predicted = logit(update.predict_proba([changed(TYPICAL, curve.axis, point) for point in curve.axis.points]))
        assert curve.effects == pytest.approx(predicted - predicted[curve.reference], abs=tolerance)
        assert [error > 0 for error in curve.std_errors].count(False) == 1
    assert not any(field == "noise" for field, _ in curves)


def test_a_pairs_table_is_the_difference_between_predictions(update):
    table = update.pair_tables[0]
    assert {table.rows.field, table.columns.field} == {"plan", "minutes"}
    rows = [changed(TYPICAL, table.rows, point) for point in table.rows.points]
    cells = [changed(row, table.columns, point) for row in rows for point in table.columns.points]
    predicted = logit(update.predict_proba(cells))
    assert np.ravel(table.effects) == pytest.approx(predicted - predicted[0])
    assert predicted[-1] - predicted[0] == pytest.approx(2.5, abs=0.5)


def test_the_answer_reads_the_planted_shapes_and_gives_a_pair_to_both_its_fields(update):
    drivers = {driver.name: driver for driver in answer_of(update).drivers}
    assert drivers.keys() == {"age", "minutes", "plan", "when", "tags"}
    assert [sentence.claim[:8] for sentence in drivers["age"].sentences] == ["U-shaped"]
    assert drivers["plan"].share == pytest.approx(drivers["minutes"].share, rel=0.3)
    assert sum(field.importance for field in update.fields.values()) == pytest.approx(1)


def test_an_hour_with_a_stray_event_is_not_named_as_the_lowest():
    rng, n = np.random.default_rng(0), 6_000
    hours = np.append(1, rng.integers(6, 22, n - 1))
    when = pd.Timestamp("2024-04-01") + pd.to_timedelta(24 * rng.integers(28, size=n) + hours, unit="h")
    y = rng.logistic(size=n) < 1.5 * (hours > 11) + 1.5 * (hours > 16) - 2
    (driver,) = answer_of(learned(pd.DataFrame({"when": when, "y": y}), 3_000, thorough=True)).drivers
    assert driver.sentences[0].claim.startswith("lowest from 06:00 to 12:00")


def test_near_copies_share_a_curve_along_which_both_move():
    rng = np.random.default_rng(0)
    minutes = rng.uniform(0, 300, 6_000)
    charge = 0.17 * minutes + rng.normal(0, 1.5, 6_000)
    y = rng.logistic(size=6_000) < -2 + 2 * (minutes > 100) + 2 * (charge > 38)
    update = learned(pd.DataFrame({"minutes": minutes, "charge": charge, "y": y}), 1_000, thorough=True)
    (curve,) = update.curves
    assert {curve.axis.field, *curve.axis.copies} == {"minutes", "charge"}
    assert curve.effects[-1] - curve.effects[0] == pytest.approx(4, abs=0.5)
    (driver,) = answer_of(update).drivers
    assert [sentence.claim[:5] for sentence in driver.sentences] == ["rises"]


@pytest.mark.parametrize(
    "model",
    [{"family": "poisson"}, {"family": "gaussian"}, {"weight": "w"}, {"half_life_events": 4_000}, {"unit": "user"}],
    ids=str,
)
def test_a_curves_interval_holds_a_planted_step(model):
    rng, n = np.random.default_rng(0), 8_000
    frame = pd.DataFrame({"calls": rng.poisson(2, n), "w": rng.integers(1, 3, n), "user": rng.integers(200, size=n)})
    predictor = 0.8 * (frame["calls"] > 3) - 0.5 + 0.5 * rng.normal(size=200)[frame["user"]] * ("unit" in model)
    draws = {"poisson": rng.poisson(np.exp(predictor)), "gaussian": rng.normal(predictor)}
    frame["y"] = draws.get(model.get("family"), rng.logistic(predictor) > 0)
    curve = learned(frame, 2_000, thorough=True, **model).curves[0]
    truth = [0.8 * (point.value > 3) for point in curve.axis.points]
    assert (curve.axis.field, truth[curve.reference], truth[-1]) == ("calls", 0, 0.8)
    assert np.all(np.abs(np.subtract(curve.effects, truth)) <= 3 * np.array(curve.std_errors))
    assert max(curve.std_errors) < 0.3
