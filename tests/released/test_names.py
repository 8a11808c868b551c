"""No name that a release has published disappears. New names are allowed. names.py says how to add a release."""

from pathlib import Path

import pytest

from streamsift import Selector, Update
from streamsift.cli.app import app
from streamsift.settings import Settings
from tests.released.names import introspected_names, served_names

RELEASES = {path.stem: path.read_text("utf-8").splitlines() for path in sorted(Path(__file__).parent.glob("*.txt"))}
SERVED_KINDS = ("route:", "metric:", "dead-letter header:", "dead-letter reason:", "skip reason:")


def assert_none_has_gone(today, *, served):
    assert RELEASES, "The files of released names are missing."
    gone = [
        f"{name} (released in {release})"
        for release, names in RELEASES.items()
        for name in names
        if name.startswith(SERVED_KINDS) == served and name not in today
    ]
    assert not gone, "\n".join(["Users rely on these names. Restore them, beside any new ones:", *gone])


def test_settings_commands_update_fields_warning_codes_and_python_names_stay():
    assert_none_has_gone(introspected_names(), served=False)


def test_a_worker_s_routes_metrics_reasons_and_headers_stay(real_kafka, redis_url, tmp_path):
    today = served_names(real_kafka, redis_url, tmp_path)
    assert_none_has_gone(today, served=True)
    with pytest.raises(AssertionError, match="route: GET /model"):
        assert_none_has_gone(today - {"route: GET /model"}, served=True)


def test_what_is_taken_out_of_the_product_is_named(monkeypatch):
    monkeypatch.delattr(Selector, "to_bytes")
    monkeypatch.setattr(Update, "predict", lambda self, rows, *, offsets=None: None)
    monkeypatch.delitem(Settings.model_fields["http"].annotation.model_fields, "port")
    monkeypatch.setattr(app, "registered_groups", [])
    with pytest.raises(AssertionError) as failure:
        assert_none_has_gone(introspected_names(), served=False)
    for name in ("Selector.to_bytes", "Update.predict(X) by keyword", "http.port", "streamsift state reset"):
        assert f": {name} (released in 0.1.0)" in str(failure.value)
    assert "Selector.update" not in str(failure.value)


def test_a_new_method_or_optional_parameter_is_allowed(monkeypatch):
    monkeypatch.setattr(Selector, "explain", lambda self: None, raising=False)
    monkeypatch.setattr(Update, "to_json", lambda self, indent=None: None)
    today = introspected_names()
    assert {"python: Selector.explain", "python: Update.to_json(indent) is optional"} <= today
    assert_none_has_gone(today, served=False)
