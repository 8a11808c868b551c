"""States with a right checksum and impossible contents. Fuzzing found each kind."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from streamsift.errors import StateError
from streamsift.inference.learner import Learner
from streamsift.inference.search import search
from streamsift.inference.search.enumeration import run_enumeration
from streamsift.inference.search.problem import SearchConfig, SearchProblem
from streamsift.inference.search.space import ModelSpace, size_log_prior
from streamsift.inference.search.standardised import standardise
from streamsift.state import decode_state, encode_state
from tests.state import saved
from tests.support.simulation import pipeline_for, steps_of
from tests.support.streams import Model, people

FOLDER = Path(__file__).with_name("format-1")


def changed(record, path, change):
    name, _, rest = path.partition(".")
    old = getattr(record, name)
    return replace(record, **{name: changed(old, rest, change) if rest else change(old)})


def with_cell(place, value):
    def change(array):
        array = array.copy()
        array[place] = value
        return array

    return change


@pytest.mark.parametrize(
    ("name", "path", "change"),
    [
        ("gaussian.online", "learner.moments.means", with_cell(1, 1e300)),
        ("gaussian.online", "learner.moments.cross_products", with_cell((1, 0), 1e30)),
        ("changing.online", "learner.moments.cross_products", with_cell((2, 2), -1)),
        ("changing.online", "learner.moments.weight", lambda _: 0.0),
        ("changing.online", "learner.method_state.mode", with_cell(0, np.nan)),
        ("changing.online", "learner.centre", lambda centre: centre[1:]),
        ("changing.online", "learner.chains", lambda chains: chains.astype(float)),
        ("changing.online", "learner", lambda _: None),
        ("changing.online", "metrics", lambda _: None),
        ("changing.online", "n_events", lambda _: "many"),
        ("changing.online", "schema.fields", lambda _: {}),
        ("sketch.online", "learner.method_state.bins.weights", with_cell(0, -1)),
        ("fixed.online", "learner.method_state.fits.slopes", lambda slopes: slopes[:, :1]),
        ("offline.online", "learner.method_state.targets", lambda targets: targets[:, 1:]),
        ("changing.in-warmup", "warmup.batch_ends", lambda ends: ends[::-1]),
        ("changing.in-warmup", "warmup.events", lambda old: (replace(old[0], event=b'{"a":{}}'), *old[1:])),
        ("changing.in-warmup", "warmup.events", lambda old: (replace(old[0], event=b"junk"), *old[1:])),
    ],
)
def test_a_part_that_does_not_fit_is_damage(name, path, change):
    state = decode_state((FOLDER / f"{name}.state").read_bytes())
    with pytest.raises(StateError, match=r"is damaged: .* Restore a backup"):
        decode_state(encode_state(changed(state, f"model.{path}", change)))


def test_statistics_that_only_the_arithmetic_finds_impossible_are_named_as_damage(monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError

    model = Model(people(200))
    monkeypatch.setattr(Learner, "infer", fail)
    with pytest.raises(StateError, match=r"no finite result.* Restore a backup"):
        model.feed(people(10))


def test_a_search_over_numbers_that_are_not_finite_stays_within_its_arrays():
    space = ModelSpace(np.arange(3), np.zeros(3), size_log_prior(3, None, None))
    problem = SearchProblem(np.eye(3), np.full(3, np.nan), 9.0, 90.0, True, space)
    assert run_enumeration(standardise(problem), 1e-6, 1e9) is None
    with pytest.raises(np.linalg.LinAlgError):
        search(problem, SearchConfig("tempered"), np.random.default_rng(0), None)


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("n_positives", lambda _: 301),
        ("counted_since", lambda _: {"quartiles": -1}),
        ("quantiles.knots", lambda knots: knots[:, :, 1:]),
        ("quantiles.knots", lambda knots: knots[:, :, ::-1]),
        ("quantiles.knots", lambda knots: knots.repeat(2, axis=0)),
        ("quantiles.knots", with_cell((0, 2, 3), np.nan)),
    ],
)
def test_a_count_or_a_quantile_that_does_not_fit_is_damage(path, change):
    state = steps_of(pipeline_for(), saved.events_of(300))[-1].state
    with pytest.raises(StateError, match="damaged"):
        decode_state(encode_state(changed(state, f"model.{path}", change)))
