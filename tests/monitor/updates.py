"""Made-up updates, and a monitor to show them on."""

import urllib.error
import urllib.request
from dataclasses import replace
from datetime import UTC, datetime

from streamsift import Update
from streamsift.monitor.server import monitoring
from streamsift.observer import JoinStatus
from streamsift.settings.loading import validate_settings

MARKUP = "<img src=x onerror=alert(1)>"
AWKWARD = 'say "hi" \\ then\nleave'


def make_update(sequence=1, probabilities=None, **fields):
    probabilities = {"age": 0.99, "noise": 0.02} if probabilities is None else probabilities
    mpm = [name for name, probability in probabilities.items() if probability >= 0.5]
    plain = {
        "model": "default",
        "epoch": 1000,
        "sequence": sequence,
        "created_at": datetime(2026, 1, 5, 9, 30, tzinfo=UTC),
        "phase": "online",
        "label": "dead",
        "family": "logistic",
        "method": "changing",
        "coefficient_method": "refit",
        "n_events": 300 * sequence,
        "n_rejected": 0,
        "n_effective": 300 * sequence,
        "inclusion_probabilities": probabilities,
        "mpm": mpm,
        "intercept": -1,
        "coefficients": dict.fromkeys(mpm, 0.5),
        "std_errors": dict.fromkeys(mpm, 0.1),
        "columns": {name: {"kind": "number", "field": name, "fill": 0} for name in mpm},
    }
    return Update.model_validate(plain | fields)


def sized_update(effects, sequence=1, **more):
    """`effects` has each numeric field's importance and coefficient. All are certain, with quartiles of 0 and 1."""
    sized = {
        "fields": {
            name: {"probability": 1.0, "importance": importance, "quartiles": (0, 1)}
            for name, (importance, _) in effects.items()
        },
        "coefficients": {name: coefficient for name, (_, coefficient) in effects.items()},
        "expected_false_selections": 0.0,
    }
    return make_update(sequence, dict.fromkeys(effects, 1.0), **sized | more)


GROUP = make_update(
    1,
    {"day_minutes": 0.4, "day_charge": 0.35, "day_cost": 0.25, "maybe": 0.3, "noise": 0.01},
    fields={
        "day_minutes": {"probability": 0.4, "importance": 0.5, "quartiles": (100, 200)},
        "day_charge": {"probability": 0.35, "importance": 0.25},
        "day_cost": {"probability": 0.25, "importance": 0.25},
        "maybe": {"probability": 0.3, "importance": 0.0},
        "noise": {"probability": 0.01, "importance": 0.0},
    },
    groups=[{"columns": ["day_minutes", "day_charge", "day_cost"], "probability": 0.99, "coefficient": 0.01}],
)
DEPENDENT = sized_update(
    {"plan": (0.7, 1.0), "clicks": (0.3, 1.0)},
    fields={
        "plan": {"probability": 1.0, "importance": 0.7, "design_effect": 12.0},
        "clicks": {"probability": 1.0, "importance": 0.3},
    },
    dependence={"mode": "warn", "found_by": ["user", "@time"]},
    warnings=[{"code": "dependent-events", "message": "Set model.unit."}],
)


def make_settings(model="default", **http):
    return validate_settings({"model": {"name": model, "label": "dead"}, "http": {"port": 0, **http}})


def serving(model="default", **http):
    return monitoring(make_settings(model, **http))


def fetch(url, method="GET"):
    """The reply, whatever its status, with its text in `.text`."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        reply = direct.open(urllib.request.Request(url, method=method), timeout=60)
    except urllib.error.HTTPError as error:
        reply = error
    with reply:
        reply.text = reply.read().decode()
    return reply


JOIN_COUNTS = {
    "window_seconds": 1800,
    "labelled_until": "2026-01-02T03:04:05Z",
    "n_outcomes": 1234,
    "n_late": 7,
    "n_without_event": 31,
    "rejected": {"missing-id": 2, "future-time": 1},
    "events_left_out": {"missing-time": 4, "before-outcomes": 50},
}


def make_join_status(**changes):
    status = JoinStatus(None, [], 1.7e9, {0: 900}, 1234, 2.0, {"events": 86_400.0}, 1980.0)
    return replace(status, **changes)
