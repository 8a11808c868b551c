"""Which drivers entered, left or moved, on streams whose changes are known."""

import numpy as np
import pandas as pd

from streamsift import Selector, Update

SIZE = 500


def stream(selector, rng, count, effects, copy_of_a=False):
    for _ in range(count):
        X = pd.DataFrame(rng.normal(size=(SIZE, 8)), columns=list("abcdefgh"))
        if copy_of_a:
            X["h"] = X.a + rng.normal(0, 0.002, SIZE)
        update = selector.update(X, rng.logistic(sum(effect * X[name] for name, effect in effects.items())) > 0)
    return update


def summary(update):
    return [(change.kind, *change.fields) for change in update.changes]


def test_a_driver_that_enters_leaves_or_moves_is_reported_once_and_after_it_happened():
    selector, rng = Selector(half_life_events=3_000), np.random.default_rng(0)
    assert stream(selector, rng, 30, {"a": 1.0, "b": 0.4, "c": 0.5}).changes == []
    selector = Selector.from_bytes(selector.to_bytes())
    update = stream(selector, rng, 60, {"a": 1.0, "c": -0.5, "d": 0.5})

    assert [each for each in summary(update) if each[1] not in "bcd"] == []
    assert [each[0] for each in summary(update) if each[1] == "d"].count("entered") == 1
    assert [each[0] for each in summary(update) if each[1] == "b"][-1] == "left"
    moves = [change for change in update.changes if change.column == "c"]
    assert 0.4 < moves[0].before < 0.6
    assert moves[-1].after < -0.25
    assert all(change.sequence > 30 and change.n_events == SIZE * change.sequence for change in update.changes)
    assert Update.from_json(update.to_json()).changes == update.changes


def test_streams_that_do_not_change_seldom_show_a_change():
    counts = []
    for seed in range(10):
        selector = Selector(half_life_events=2_000 if seed % 2 else None)
        counts.append(len(stream(selector, np.random.default_rng(seed), 40, {"a": 1.0, "b": -0.5}).changes))
    assert np.count_nonzero(counts) <= 1


def test_a_level_that_is_selected_only_later_is_no_move():
    for seed in range(3):
        selector, rng = Selector(), np.random.default_rng(seed)
        for _ in range(15):
            grades = rng.integers(6, size=2_000)
            update = selector.update(
                pd.DataFrame({"grade": np.array(list("pqrstu"))[grades]}), rng.logistic(grades / 4) > 0
            )
        assert len(update.mpm) >= 4
        assert update.changes == []


def test_near_copies_enter_as_one_driver_and_do_not_take_turns():
    selector, rng = Selector(half_life_events=3_000), np.random.default_rng(0)
    stream(selector, rng, 10, {"b": 1.0}, copy_of_a=True)
    update = stream(selector, rng, 40, {"a": 0.6, "b": 1.0}, copy_of_a=True)
    assert [(change.kind, sorted(change.fields)) for change in update.changes] == [("entered", ["a", "h"])]


def test_only_the_latest_changes_are_kept():
    selector, rng = Selector(half_life_events=500, warmup_events=500), np.random.default_rng(0)
    for sign in (1, -1) * 3:
        update = stream(selector, rng, 6, dict.fromkeys("abcd", sign))
    assert len(update.changes) == 20
    assert update.changes[-1].sequence > 30
