from functools import partial

import pytest

from streamsift.stream.outcomes import join
from tests.support.two_topics import TwoTopics


@pytest.fixture
def two_topics(new_service, real_kafka, monkeypatch):
    monkeypatch.setattr(join, "COUNT_SECONDS", 0.2)
    return partial(TwoTopics.of, new_service, real_kafka)
