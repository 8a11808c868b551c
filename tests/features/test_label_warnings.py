import numpy as np
import pandas as pd
import pytest

from streamsift import Selector


def rows(count, intercept=-0.3, seed=0):
    rng = np.random.default_rng(seed)
    usage = rng.normal(size=count)
    return pd.DataFrame({"usage": usage, "y": (rng.logistic(1.2 * usage + intercept) > 0) * 1})


def learned(frame, size=300, restarts=False, **options):
    selector = Selector(warmup_events=600, **options)
    for start in range(0, len(frame), size):
        update = selector.update(frame.iloc[start : start + size])
        selector = Selector.from_bytes(selector.to_bytes()) if restarts else selector
    return update


def said(update):
    return {warning.code: warning.message for warning in update.warnings}


def in_blocks(frame, length):
    return frame.iloc[np.lexsort((frame.y, frame.groupby("y").cumcount() // length))]


ROWS = rows(6_000)
SORTED = ROWS.sort_values("y")
ORDERS = {
    "ascending": SORTED,
    "descending": SORTED[::-1],
    "blocks": in_blocks(ROWS, 700),
    "small": rows(500).sort_values("y"),
    "rare": rows(6_000, -5).sort_values("y"),
    "nearly": SORTED.assign(y=SORTED.y ^ (np.arange(6_000) % 100 == 0)),
}


@pytest.mark.parametrize("order", ORDERS)
def test_rows_sorted_by_the_label_are_named_as_such_and_not_as_drift(order):
    assert list(said(learned(ORDERS[order]))) == ["sorted-by-label"]


def test_the_order_is_found_across_restarts_and_in_tiny_batches():
    assert "sorted-by-label" in said(learned(SORTED[::40], size=2, restarts=True))


def test_sorted_counts_are_named_too():
    counts = ROWS.assign(y=np.random.default_rng(1).poisson(np.exp(ROWS.usage / 2)))
    assert "sorted-by-label" in said(learned(counts.sort_values("y"), family="poisson"))


def test_both_cures_give_the_true_coefficients():
    for update in (learned(SORTED.sample(frac=1, random_state=0)), learned(SORTED, size=len(SORTED))):
        assert (update.coefficients["usage"], update.intercept) == pytest.approx((1.2, -0.3), abs=0.1)
        assert update.warnings == []


@pytest.mark.parametrize(("intercept", "size"), [(0, 300), (-6, 300), (-8, 300), (-4, 30), (6, 100)])
def test_rows_in_random_order_get_no_such_warning(intercept, size):
    assert "sorted-by-label" not in said(learned(rows(20 * size, intercept), size))


def test_a_change_in_the_rate_is_still_drift():
    assert list(said(learned(pd.concat([rows(3_000, -2), rows(3_000, 2, seed=1)])))) == ["drift"]


def test_the_warning_is_forgotten_with_the_sorted_events():
    assert "sorted-by-label" not in said(learned(pd.concat([SORTED, ROWS]), half_life_events=1_000))


def test_a_label_that_is_only_ever_true_suggests_that_negatives_leave_it_out():
    update = Selector(label="churned").update([{"usage": k, "churned": True} for k in range(20)])
    assert 'set model.missing_label = "negative"' in said(update)["one-class"]


def test_a_misspelt_label_that_makes_every_event_a_negative_is_pointed_out():
    update = Selector(label="chruned", missing_label="negative").update([{"churned": True}, {"usage": 1}] * 20)
    assert 'Did you mean "churned"' in said(update)["one-class"]
