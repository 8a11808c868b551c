import numpy as np
import pytest
from scipy.special import expit

from streamsift import Selector
from streamsift.errors import InputError
from streamsift.pipeline import Pipeline
from streamsift.settings.loading import validate_settings
from streamsift.sources.frames import batch_to_learn
from tests.support.logistic import Sample, published

SHORT = {"iterations": 1000, "burn_in": 300}


def test_screening_ends_when_the_fitted_probabilities_stop_moving():
    sample, selector = Sample.draw(6000, [1, 0.5] + [0] * 14), Selector(method="fixed", warmup_events=6000, **SHORT)
    updates = [selector.update(sample.X[n - 200 : n], sample.y[n - 200 : n]) for n in range(200, 3001, 200)]
    fitted = [expit(coefficients[0] + sample.X @ coefficients[1:]) for _, coefficients, _ in map(published, updates)]
    changes = [np.sqrt(np.mean((fitted[b] - fitted[b - 1])[: 200 * (b + 1)] ** 2)) for b in range(1, len(fitted))]
    screened = 2 + next(b for b, change in enumerate(changes) if change <= 0.02)
    assert 2 < screened < len(updates)
    assert [update.sampler for update in updates] == ["mc3"] * screened + ["enumerate"] * (len(updates) - screened)


def test_one_class_does_not_pass_for_stability():
    sample, selector = Sample.draw(900, [2] + [0] * 15), Selector(method="fixed", **SHORT)
    for rows in (slice(0, 100), slice(100, 200), slice(200, 300)):
        selector.update(sample.X[rows], np.zeros(100))
    assert selector.update(sample.X[300:], sample.y[300:]).mpm == ["x0"]


def test_a_column_that_the_screening_missed_never_enters_and_no_row_is_kept():
    early, late = Sample.draw(3000, [1] + [0] * 39), Sample.draw(3000, [1] * 40, seed=1)
    selector = Selector(method="fixed", iterations=200, burn_in=300)
    screened, size = early.feed(selector, 3000), len(selector.to_bytes())
    update = late.feed(selector, 1000)
    missed = [name for name, probability in screened.inclusion_probabilities.items() if probability == 0]
    assert len(missed) > 20
    assert {update.inclusion_probabilities[name] for name in missed} == {0}
    assert len(selector.to_bytes()) < 1.1 * size < early.X.nbytes


def restarted(sample, **changes):
    """The last update of a stream whose settings change before its last batch."""
    settings, state = {"label": "y", "method": "fixed", "prior_scale": np.inf}, None
    for rows, extra in ((slice(0, 3000), {}), (slice(3000, None), changes)):
        pipeline = Pipeline(validate_settings({"model": settings | extra}))
        state = state or pipeline.new_state()
        pipeline.check(state)
        batch = batch_to_learn(sample.X[rows], sample.y[rows], label="y", features=None, extra={})
        state = pipeline.process(state, batch).state
    return state.update


def test_a_field_that_is_ignored_later_leaves_every_model():
    sample = Sample.draw(3300, [0.2, 0.08, 0.08, 0])
    update = restarted(sample, ignore=["x0"])
    exact = sample.posterior(lambda model: -np.inf if model[0] else 0.0)[0]
    assert "x0" not in update.coefficients
    assert [update.inclusion_probabilities[name] for name in ("x1", "x2", "x3")] == pytest.approx(exact[1:], abs=0.02)


def test_a_size_limit_that_no_kept_model_meets_is_refused():
    with pytest.raises(InputError, match=r"model\.max_size"):
        restarted(Sample.draw(3300, [1, 1] + [0] * 14), max_size=1)
