from functools import partial

import pytest

from tests.support.two_topics import TwoTopics


@pytest.fixture
def two_topics(new_service, real_kafka):
    return partial(TwoTopics.of, new_service, real_kafka)
