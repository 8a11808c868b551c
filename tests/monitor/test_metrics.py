import re

from prometheus_client.parser import text_string_to_metric_families

from streamsift.monitor.metrics import Metrics
from tests.deploy.files import ROOT
from tests.monitor.updates import AWKWARD, make_settings, make_update


def families(metrics):
    return list(text_string_to_metric_families(metrics.exposition().decode()))


def scrape(metrics, name, label="model"):
    samples = (sample for family in families(metrics) for sample in family.samples)
    return {sample.labels[label]: sample.value for sample in samples if sample.name == f"streamsift_{name}"}


def test_only_the_most_probable_features_have_series_and_old_ones_go():
    metrics = Metrics(make_settings(max_features=2))
    metrics.newest(make_update(1, {"a": 0.9, "b": 0.1, AWKWARD: 0.3}), 1)
    assert scrape(metrics, "inclusion_probability", "feature") == {"a": 0.9, AWKWARD: 0.3}
    assert scrape(metrics, "coefficient", "feature") == {"a": 0.5}
    metrics.newest(make_update(2, {"a": 0.1, "b": 0.8, AWKWARD: 0.3}), 1)
    assert scrape(metrics, "inclusion_probability", "feature") == {"b": 0.8, AWKWARD: 0.3}
    assert scrape(metrics, "coefficient", "feature") == {"b": 0.5}


def test_a_partition_that_moved_away_has_no_lag_here():
    metrics = Metrics(make_settings())
    metrics.lag({0: 5, 1: 7})
    metrics.lag({1: 6})
    assert scrape(metrics, "lag_messages", "partition") == {"1": 6}


def test_what_is_not_known_yet_has_no_series():
    metrics = Metrics(make_settings())
    assert scrape(metrics, "last_update_timestamp_seconds") == {}
    metrics.newest(make_update(), 4096)
    assert scrape(metrics, "last_update_timestamp_seconds") == {"default": 1767605400}
    assert scrape(metrics, "state_bytes") == {"default": 4096}
    assert scrape(metrics, "model_log_loss") == {}


def test_conflicts_are_counted_from_zero():
    metrics = Metrics(make_settings())
    assert scrape(metrics, "commit_conflicts_total") == {"default": 0}
    metrics.conflict()
    assert scrape(metrics, "commit_conflicts_total") == {"default": 1}


def test_the_manual_lists_exactly_the_metrics_that_exist():
    metrics = Metrics(make_settings())
    metrics.newest(make_update(log_loss=0.1, baseline_log_loss=0.2, auc=0.7), 1)
    served = set(re.findall(r"# TYPE (streamsift_\w+)", metrics.exposition().decode()))
    assert set(re.findall(r"`(streamsift_\w+)`", (ROOT / "docs/monitoring.md").read_text())) == served
