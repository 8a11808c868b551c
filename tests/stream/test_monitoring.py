"""Real workers, seen through a real Prometheus and a real browser."""

import json
import re
import time
from contextlib import ExitStack
from urllib.parse import urlencode

import numpy as np
import pytest
import yaml
from playwright.sync_api import expect

from streamsift import Update
from streamsift.update_warning import UpdateWarning
from tests.deploy.files import DEPLOY, alert_rules, dashboards, run
from tests.monitor.browser import chromium, visit
from tests.monitor.updates import AWKWARD, JOIN_COUNTS, MARKUP, fetch, make_join_status, make_update, serving
from tests.support.processes import Process, free_port
from tests.support.programs import program
from tests.support.workers import Service

pytestmark = pytest.mark.xdist_group("monitoring")

SETTINGS = {"batch.size": 100, "batch.max_wait_seconds": 0.3, "model.warmup_events": 200}
ALERTED_CODES = {
    rule["alert"]: code for rule in alert_rules() for code in re.findall(r'code="([a-z-]+)"', rule["expr"])
}
WARNINGS = [{"code": code, "message": "Made up."} for code in ALERTED_CODES.values()]
PANELS = {panel["title"]: panel["targets"] for dashboard in dashboards() for panel in dashboard["panels"]}
JOIN_PANELS = {panel["title"] for panel in dashboards()[1]["panels"]}


def events(count, seed):
    rng = np.random.default_rng(seed)
    rows, paid = rng.normal(size=(count, 4)), rng.random(count) < 0.4
    outcomes = rng.logistic(rows @ [1.5, -1.5, 0, 1] + 1.5 * paid) > 0
    return [
        {AWKWARD: a, MARKUP: b, "noise": c, "minutes": d, "charge": round(d, 2), "plan": plan, "y": bool(y)}
        for (a, b, c, d), plan, y in zip(rows, np.where(paid, "paid", "free").tolist(), outcomes, strict=True)
    ]


class Prometheus(Process):
    """With the configuration in deploy/, but these targets and a quicker pace."""

    def __init__(self, directory, urls, model):
        self.model, address = model, f"127.0.0.1:{free_port()}"
        self.api = f"http://{address}/api/v1"
        config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        (job,) = config["scrape_configs"]
        del job["dns_sd_configs"]
        job["static_configs"] = [{"targets": [url.removeprefix("http://") for url in urls]}]
        (directory / "prometheus.yml").write_text(json.dumps(config))
        flags = [f"--config.file={directory}/prometheus.yml", f"--storage.tsdb.path={directory}/data"]
        super().__init__([program("prometheus"), *flags, f"--web.listen-address={address}"], directory / "log")

    def ask(self, path, **parameters):
        reply = fetch(f"{self.api}/{path}?{urlencode(parameters)}")
        assert reply.status == 200, reply.text
        return json.loads(reply.text)["data"]

    def query(self, expression, path="query", **parameters):
        expression = expression.replace("$model", self.model).replace("$__rate_interval", "5m")
        return self.ask(path, query=expression, **parameters)["result"]

    def values(self, expression, label="model"):
        series = self.query(expression)
        values = {each["metric"].get(label): float(each["value"][1]) for each in series}
        assert len(values) == len(series), f"a {label} is shown twice"
        return values

    def wait_until(self, expression):
        self.wait_for(lambda: "Server is ready" in self.log and self.query(expression), expression)


@pytest.fixture(scope="module")
def scraped(kafka, redis_url, tmp_path_factory):
    """Prometheus and the last update, after two workers shared a run.

    Two more targets have fallen behind, and one has another model, with a join and every warning that has an alert.
    """
    directory = tmp_path_factory.mktemp("monitoring")
    with Service(kafka, redis_url, directory, SETTINGS, partitions=2) as service, ExitStack() as stack:
        workers = [service.start_worker() for _ in range(2)]
        for worker in workers:
            worker.wait_until_ready()
        behind, before_a_reset = (stack.enter_context(serving(service.name)) for _ in range(2))
        warned = stack.enter_context(serving("warned"))
        targets = (*workers, behind, before_a_reset, warned)
        prometheus = Prometheus(directory, [target.url for target in targets], service.name)
        stack.callback(prometheus.start().kill)
        prometheus.wait_until("count(count by (instance) (streamsift_lag_messages)) == 2")

        for partition in (0, 1):
            service.send([*events(500, partition), b"not JSON", None], partition=partition)
        # A partition's last two messages can be a batch of their own, which must not commit after the last update.
        ends = {"0": 502, "1": 502}
        workers[0].wait_for(lambda: any(update["offsets"] == ends for update in service.updates()), "both partitions")
        service.send(events(300, 2), partition=0)
        last = service.wait_for_events(1300)

        stale = service.updates()[0] | {"converged": False, "drift": 5, "inclusion_probabilities": {"stale": 1.0}}
        stale |= {"warnings": WARNINGS, "fields": {"stale": {"probability": 1, "importance": 1}}}
        dependence = {"mode": "adjust", "unit": "user_id", "n_without_unit": 3}
        warned.newest(make_update(model="warned", warnings=WARNINGS, dependence=dependence, outcomes=JOIN_COUNTS), 1)
        warned.join(make_join_status(warnings=[UpdateWarning(**each) for each in WARNINGS]))
        warned.lag({0: 5})
        behind.newest(Update.model_validate(stale), 1)
        before_a_reset.newest(Update.model_validate(stale | {"epoch": last["epoch"] - 1, "sequence": 999}), 1)
        prometheus.wait_until("count(streamsift_model_drift == 5) == 2 and sum(streamsift_events_total) >= 1300")
        prometheus.wait_until('count_over_time(streamsift_model_warnings{model="warned"}[1m]) > 1')
        prometheus.wait_until(
            "streamsift_model_events == 1300 and on () min(count_over_time(streamsift_model_size[1m])) > 2"
        )
        yield prometheus, last, workers


def test_promtool_finds_nothing_wrong_with_a_worker_s_metrics(scraped):
    for worker in scraped[2]:
        assert run(program("promtool"), "check", "metrics", input=worker.get("/metrics")[1]) == ""


def test_every_panel_finds_its_series(scraped):
    prometheus, now = scraped[0], time.time()
    for title, targets in PANELS.items():
        for target in targets:
            over_time = {"path": "query_range", "start": now - 60, "end": now, "step": 1} if target["range"] else {}
            expression = target["expr"].replace("$model", "warned") if title in JOIN_PANELS else target["expr"]
            series = prometheus.query(expression, **over_time)
            assert series, title
            assert all(set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= set(s["metric"]) for s in series), title


def test_panels_show_the_newest_model_once(scraped):
    prometheus, last, _ = scraped

    def shown(title, label="model"):
        return prometheus.values(PANELS[title][0]["expr"], label)

    assert {AWKWARD, MARKUP} <= set(last["mpm"])
    assert shown("Inclusion probabilities now", "feature") == last["inclusion_probabilities"]
    assert shown("Coefficients, on the features' own scale", "feature") == last["coefficients"]
    assert set(shown("Features entering and leaving", "feature")) == set(last["mpm"])
    assert shown("Events") == {last["model"]: 1300}
    assert shown("Running log-loss on unseen events") == {last["model"]: last["log_loss"]}


def test_the_model_s_dashboard_leads_with_fields_by_importance_and_has_the_rates_and_groups(scraped):
    prometheus, last, _ = scraped

    def shown(title, label="model"):
        return prometheus.values(PANELS[title][0]["expr"], label)

    assert (
        next(panel for panel in dashboards()[0]["panels"] if panel["type"] != "stat")["title"] == "Fields by importance"
    )
    importances = [(name, field["importance"]) for name, field in last["fields"].items() if field["importance"]]
    assert list(shown("Fields by importance", "field").items()) == sorted(importances, key=lambda each: -each[1])
    assert {AWKWARD, MARKUP, "plan"} <= dict(importances).keys()
    assert shown("How sure each field is", "field") == {name: f["probability"] for name, f in last["fields"].items()}
    assert shown("Groups: one of these matters", "group") == {"charge, minutes": last["groups"][0]["probability"]}
    design_effects = {name: field["design_effect"] for name, field in last["fields"].items()}
    assert shown("Design effects: 1 for independent events", "field") == design_effects
    assert shown("Expected false selections") == {last["model"]: last["expected_false_selections"]}

    sent = [*events(500, 0), *events(500, 1), *events(300, 2)]
    rates = {f"plan={plan}": np.mean([each["y"] for each in sent if each["plan"] == plan]) for plan in ("free", "paid")}
    rates["(all events)"] = np.mean([each["y"] for each in sent])
    assert shown("Mean outcome where a column is 1", "feature") == pytest.approx(rates)
    assert shown("Positives (logistic only)") == {last["model"]: sum(each["y"] for each in sent)}


def test_the_dashboard_of_the_outcomes_shows_each_count(scraped):
    def shown(title, label="model"):
        return scraped[0].values(PANELS[title][0]["expr"].replace("$model", "warned"), label)

    assert (shown("Late outcomes"), shown("Outcomes with no event")) == ({"warned": 7}, {"warned": 31})
    assert shown("Unusable outcomes", "reason") == JOIN_COUNTS["rejected"]
    assert shown("Events with no label", "reason") == JOIN_COUNTS["events_left_out"]


def test_the_workers_counters_add_up_to_what_was_sent(scraped):
    prometheus, last, _ = scraped
    sent = {"events": 1300, "rejected_events": 2, "skipped_messages": 2, "batches": last["sequence"]}
    for name, count in sent.items():
        assert prometheus.values(f'sum by (model) (streamsift_{name}_total{{model="$model"}})') == {
            last["model"]: count
        }
    stages = prometheus.values("sum by (stage) (streamsift_stage_duration_seconds_count)", "stage")
    assert {"decode", "summarise", "merge", "search", "commit", "publish"} <= set(stages)
    assert prometheus.query("sum(increase(streamsift_rejected_events_total[5m])) > 0"), "a first reject must show"


def test_every_alert_finds_its_series_and_none_heeds_a_stale_worker(scraped):
    prometheus = scraped[0]
    for rule in alert_rules():
        for metric in re.findall(r"\b(?:streamsift|process)_\w+", rule["expr"]):
            assert prometheus.query(metric), metric
        # With `bool`, a comparison gives a series whether it holds or not, provided that its joins find theirs.
        assert prometheus.query(re.sub(r"(>=|==|>) (?=\d)", r"\1 bool ", rule["expr"])) or "absent" in rule["expr"]
    models = {
        rule["alert"]: {each["metric"]["model"] for each in prometheus.query(rule["expr"])} for rule in alert_rules()
    }
    assert {alert: models[alert] for alert in ALERTED_CODES} == {alert: {"warned"} for alert in ALERTED_CODES}
    holding = {alert for alert in models if prometheus.model in models[alert]}
    assert holding == {"StreamsiftNotReady"}, "only the two targets that stand for stale workers are not ready"
    loaded = [rule for group in prometheus.ask("rules")["groups"] for rule in group["rules"]]
    assert [rule["health"] for rule in loaded] == ["ok"] * len(alert_rules())


def test_the_page_changes_as_batches_arrive_and_shows_markup_as_text(kafka, redis_url, tmp_path):
    with Service(kafka, redis_url, tmp_path, SETTINGS) as service, chromium() as browser:
        worker = service.start_worker().wait_until_ready()
        with visit(browser, worker.url) as page:
            expect(page.locator("h1")).to_have_text("No update yet")
            for batch in (1, 2):
                service.send(events(300, batch))
                expect(page.locator(".lead")).to_contain_text(f"From {300 * batch} events")
            expect(page.locator("tr.selected bdi").get_by_text(MARKUP, exact=True)).to_be_visible()
            assert page.locator("img").count() == 0
            assert (page.complaints, page.requested) == ([], {f"{worker.url}/"})
        assert json.loads(worker.get("/model")[1]) == service.wait_for_events(600)
