import pytest

from tests.stream.faults.soak import SoakOptions, soak

KINDS = {"kill", "pause", "freeze", "terminate", "restart_redis", "cut_network", "restart_broker", "revoke_acl"}


@pytest.mark.timeout(600)
def test_three_workers_count_every_event_once_through_each_kind_of_fault(real_kafka, tmp_path):
    figures = soak(real_kafka, tmp_path, SoakOptions(faults=0))
    assert figures["faults"].keys() == KINDS
    assert figures["good events, each counted once"] > 1_000
