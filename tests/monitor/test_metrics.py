import re

from prometheus_client.parser import text_string_to_metric_families

from streamsift.monitor.metrics import Metrics
from tests.deploy.files import ROOT
from tests.monitor.updates import AWKWARD, JOIN_COUNTS, make_join_status, make_settings, make_update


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


def field(importance, probability=1.0, design_effect=1.0):
    return {"importance": importance, "probability": probability, "design_effect": design_effect}


def test_only_the_most_important_fields_have_series_and_old_ones_go():
    metrics = Metrics(make_settings(max_features=2))
    fields = {"tiny": field(0.01), AWKWARD: field(0.3, 0.8, 4.5), "large": field(0.69)}
    metrics.newest(make_update(1, fields=fields, dependence={"mode": "warn"}), 1)
    assert scrape(metrics, "field_importance", "field") == {"large": 0.69, AWKWARD: 0.3}
    assert scrape(metrics, "field_probability", "field") == {"large": 1, AWKWARD: 0.8}
    assert scrape(metrics, "field_design_effect", "field") == {"large": 1, AWKWARD: 4.5}
    metrics.newest(make_update(2, fields={"large": field(0, 0.1), AWKWARD: field(0, 0.2), "tiny": field(1)}), 1)
    assert scrape(metrics, "field_importance", "field") == {"tiny": 1, AWKWARD: 0}


def test_a_design_effect_that_was_not_measured_is_not_shown_as_one():
    metrics = Metrics(make_settings())
    metrics.newest(make_update(fields={"age": field(1)}), 1)
    assert scrape(metrics, "field_importance", "field") == {"age": 1}
    assert scrape(metrics, "field_design_effect", "field") == {}


def test_selected_columns_and_reference_levels_are_the_first_to_have_their_counts():
    metrics = Metrics(make_settings(max_features=2))
    rates = {AWKWARD: {"events": 40.5, "positives": 0}, "rare": {"events": 3, "positives": 1}}
    rates["plan=basic"] = {"events": 9, "positives": 2}
    probabilities = {"age": 1.0, AWKWARD: 0.75, "rare": 0.1}
    metrics.newest(make_update(1, probabilities, rates=rates, n_positives=0, expected_false_selections=0.25), 1)
    assert scrape(metrics, "feature_events", "feature") == {AWKWARD: 40.5, "plan=basic": 9}
    assert scrape(metrics, "feature_positives", "feature") == {AWKWARD: 0, "plan=basic": 2}
    assert scrape(metrics, "model_positives") == {"default": 0}
    assert scrape(metrics, "model_expected_false_selections") == {"default": 0.25}


def test_a_group_keeps_its_series_when_its_members_change_places_and_loses_it_when_it_ends():
    metrics = Metrics(make_settings(max_features=2))
    others = [{"columns": ["x", "y"], "probability": 0.95}, {"columns": list("gfedcba"), "probability": 0.97}]
    for sequence, columns in enumerate((["charge", AWKWARD], [AWKWARD, "charge"]), 1):
        metrics.newest(make_update(sequence, groups=[*others, {"columns": columns, "probability": 0.99}]), 1)
        shown = scrape(metrics, "group_probability", "group")
        assert shown == {f"charge, {AWKWARD}": 0.99, "a, b, c, d, e and 2 more": 0.97}
    metrics.newest(make_update(3), 1)
    assert scrape(metrics, "group_probability", "group") == {}


def test_an_update_stored_by_the_first_release_gives_no_series_for_what_it_lacks():
    metrics = Metrics(make_settings())
    metrics.newest(make_update(), 1)
    served = {sample.name.removeprefix("streamsift_") for family in families(metrics) for sample in family.samples}
    assert "inclusion_probability" in served
    assert not [name for name in served if re.search("^field_|^feature_|^group_|positives|weighted|false|units", name)]


def test_each_kind_of_warning_is_counted_while_it_lasts():
    metrics = Metrics(make_settings())
    codes = ["possible-leak", "dependent-events", "possible-leak"]
    metrics.newest(make_update(1, warnings=[{"code": code, "message": ""} for code in codes]), 1)
    assert scrape(metrics, "model_warnings", "code") == {"possible-leak": 2, "dependent-events": 1}
    metrics.newest(make_update(2), 1)
    assert scrape(metrics, "model_warnings", "code") == {}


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
    optional = {
        "n_positives": 9,
        "expected_false_selections": 0.1,
        "dependence": {"mode": "warn", "effective_units": 7, "n_without_unit": 0},
    }
    optional |= {"overall": {"events": 300, "positives": 9}, "outcomes": JOIN_COUNTS}
    metrics.join_status = make_join_status()
    metrics.change_times({1: make_update().created_at})
    metrics.newest(make_update(log_loss=0.1, baseline_log_loss=0.2, auc=0.7, **optional), 1)
    served = set(re.findall(r"# TYPE (streamsift_\w+)", metrics.exposition().decode()))
    assert set(re.findall(r"`(streamsift_\w+)`", (ROOT / "docs/monitoring.md").read_text())) == served
