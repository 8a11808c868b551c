import pytest

from tests.stream.faults.soak import FAULTS, soak


@pytest.mark.timeout(600)
def test_three_workers_count_every_event_once_through_each_kind_of_fault(real_kafka, tmp_path):
    figures = soak(real_kafka, tmp_path, count=len(FAULTS))
    assert figures["faults"].keys() == FAULTS.keys()
    assert figures["good events, each counted once"] > 1_000
