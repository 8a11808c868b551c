import numpy as np
import pytest

from streamsift.monitor.history import MAX_POINTS, History, ranked
from tests.monitor.updates import make_update


def history_of(updates):
    history = History()
    for update in updates:
        history.add(update)
    return history


def sequences(history):
    return history.snapshot().batches


@pytest.mark.parametrize("step", [1, 7], ids=["one worker", "one of several workers"])
def test_a_long_run_is_covered_evenly_by_a_bounded_number_of_points(step):
    run = range(1, 20_000, step)
    history = history_of(make_update(sequence, {"a": sequence / 20_000}) for sequence in run)
    kept = sequences(history)
    assert MAX_POINTS // 2 <= len(kept) <= MAX_POINTS + 1
    assert (kept[0], kept[-1]) == (run[0], run[-1])
    assert np.diff(kept).max() <= 3 * 20_000 / len(kept)
    np.testing.assert_allclose(history.snapshot().paths(["a"])[0], np.array(kept) / 20_000, rtol=1e-6)


def test_repeated_and_late_updates_are_passed_over():
    history = history_of([*map(make_update, [1, 3, 3, 2]), make_update(9, epoch=999)])
    assert sequences(history) == [1, 3]
    assert history.newest.sequence == 3


def test_a_new_epoch_starts_again_at_full_detail():
    history = history_of(map(make_update, range(1, 1000)))
    for sequence in (1, 2, 3):
        history.add(make_update(sequence, epoch=2000))
    assert sequences(history) == [1, 2, 3]


def test_paths_follow_columns_by_name_as_they_come_move_and_go():
    history = history_of(
        [make_update(1, {"a": 0.25, "gone": 1}), make_update(2, {"new": 0.5, "a": 0.75}), make_update(3, {"a": 1})]
    )
    np.testing.assert_array_equal(history.snapshot().paths(["new", "a"]), [[np.nan, 0.5, np.nan], [0.25, 0.75, 1]])


def test_certain_columns_are_ranked_by_their_z_scores():
    update = make_update(
        1,
        {"out": 0.1, "weak": 1.0, "likely": 0.7, "strong": 0.9999},
        coefficients={"weak": 0.5, "strong": -3, "likely": 9},
    )
    assert ranked(update) == ["strong", "weak", "likely", "out"]
