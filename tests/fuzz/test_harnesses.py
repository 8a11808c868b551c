"""Each harness still runs, and holds for its seeds. This needs no atheris."""

from importlib import import_module

import pytest

from tests.fuzz.__main__ import NAMES


@pytest.mark.parametrize("name", NAMES)
def test_a_harness_holds_for_its_seeds(name):
    harness = import_module(f"tests.fuzz.{name}")
    seeds = list(harness.seeds())
    assert seeds
    for seed in seeds:
        harness.check(seed)
