import os

import pytest
from hypothesis import HealthCheck, settings

# Test processes and the workers that they start share a few cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["tests.support.servers"]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# The groups of tests that take longest. They start first, so that no core is idle at the end.
LONGEST_GROUPS = ["image", "kill-kafka", "study", "installs", "monitoring"]


def pytest_collection_modifyitems(items):
    def rank(item):
        group = item.get_closest_marker("xdist_group")
        if group and group.args[0] in LONGEST_GROUPS:
            return LONGEST_GROUPS.index(group.args[0])
        # Tests that wait for servers come next, and the quick ones fill the gaps at the end.
        return len(LONGEST_GROUPS) + {"kafka", "real_kafka"}.isdisjoint(item.fixturenames)

    items.sort(key=rank)


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail the run if any test was skipped")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nTests were skipped, and --no-skips forbids that.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
