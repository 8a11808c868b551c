import pytest

from tests.support.registries import FakeRegistry, RouteHandler, serving


@pytest.fixture
def fake():
    with serving(RouteHandler, routes={}, requests=[]) as server:
        yield FakeRegistry(server)
