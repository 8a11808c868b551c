"""Prometheus metrics. docs/monitoring.md lists them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import get_args

import prometheus_client as prometheus
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from streamsift.data.row_status import Reason, Skip
from streamsift.monitor.history import ranked
from streamsift.monitor.join_metrics import GaugeValues, count_gauges, status_gauges
from streamsift.monitor.status import WorkerStatus
from streamsift.pipeline import BatchResult
from streamsift.settings import Settings
from streamsift.update import Update
from streamsift.update_parts import ColumnGroup

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
STAGE_BUCKETS = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)
MAX_GROUP_NAMES = 5

# A gauge whose value is None is left out.
MODEL_GAUGES: dict[str, tuple[str, Callable[[Update], float | None]]] = {
    "last_update_timestamp_seconds": ("When the newest update was computed.", lambda u: u.created_at.timestamp()),
    "model_epoch": ("The newest update's epoch.", lambda u: u.epoch),
    "model_sequence": ("The newest update's sequence number.", lambda u: u.sequence),
    "model_events": ("Events that the model has learned from, through all workers.", lambda u: u.n_events),
    "model_positives": ("How many of those events were positive.", lambda u: u.n_positives),
    "model_weighted_events": ("The weight of all events.", lambda u: u.overall.events if u.overall else None),
    "model_weighted_positives": (
        "The weight of the positives, or the weighted sum of the outcome.",
        lambda u: u.overall.positives if u.overall else None,
    ),
    "model_effective_units": (
        "About how many equally active units would carry the same information.",
        lambda u: u.dependence.effective_units if u.dependence else None,
    ),
    "model_events_without_unit": (
        "Events that lacked the field that model.unit names.",
        lambda u: u.dependence.n_without_unit if u.dependence else None,
    ),
    "model_warming_up": ("1 during the warm-up.", lambda u: u.phase == "warmup"),
    "model_columns": ("Candidate columns.", lambda u: len(u.inclusion_probabilities)),
    "model_terms": ("Steps, calendar columns, tags and pairs among the candidates.", lambda u: len(u.term_fields)),
    "model_size": ("Columns in the median probability model.", lambda u: len(u.mpm)),
    "model_expected_false_selections": (
        "How many of the selected columns are expected to have no effect.",
        lambda u: u.expected_false_selections,
    ),
    "model_log_loss": ("Mean loss of events, each scored before it was learned from.", lambda u: u.log_loss),
    "model_baseline_log_loss": ("The same loss with no features.", lambda u: u.baseline_log_loss),
    "model_auc": ("Area under the ROC curve of the same predictions.", lambda u: u.auc),
    "model_converged": ("1 if the search passed its convergence check.", lambda u: u.converged),
    "model_monte_carlo_error": ("Largest standard error of an inclusion probability.", lambda u: u.monte_carlo_error),
    "model_drift": ("Evidence of drift; the warning fires at 1.", lambda u: u.drift),
}


class Metrics(WorkerStatus, Collector):
    """Counts what this worker does. The gauges are read from the status only when Prometheus asks."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = prometheus.CollectorRegistry()
        self._registry.register(self)
        prometheus.ProcessCollector(registry=self._registry)
        self._events = self._counter("events", "Events that this worker accepted.")()
        self._conflicts = self._counter("commit_conflicts", "Commits tried again since another worker was first.")()
        self._rejects = self._counter("rejected_events", "Events that this worker rejected.", "reason")
        self._skips = self._counter("skipped_messages", "Messages that held no event to learn from.", "reason")
        self._batches = self._counter("batches", "Batches that this worker committed.")()
        # A series that is born above 0 hides its first burst from increase().
        for counter, reasons in ((self._rejects, Reason), (self._skips, Skip)):
            for reason in get_args(reasons):
                counter(reason)
        stages = prometheus.Histogram(
            "streamsift_stage_duration_seconds",
            "Time that a batch spent in each stage.",
            ["model", "stage"],
            registry=self._registry,
            buckets=STAGE_BUCKETS,
        )
        self._stage = cache(lambda stage: stages.labels(settings.model.name, stage))

    def committed(self, result: BatchResult, seconds: Mapping[str, float], state_bytes: int) -> None:
        self._batches.inc()
        self._events.inc(result.accepted)
        for reason, count in Counter(reject.reason for reject in result.rejects).items():
            self._rejects(reason).inc(count)
        for reason, count in result.skipped.items():
            self._skips(reason).inc(count)
        for stage, duration in seconds.items():
            self._stage(stage).observe(duration)
        if result.update is not None:
            self.newest(result.update, state_bytes)

    def conflict(self) -> None:
        self._conflicts.inc()

    def exposition(self) -> bytes:
        return prometheus.generate_latest(self._registry)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield self._gauge("ready", "1 if /readyz passes.", self.why_not_ready() is None)
        lags = {str(partition): lag for partition, lag in self.lags.items()}
        yield self._gauges("lag_messages", "Messages that this worker could learn from now.", "partition", lags)
        if (status := self.join_status) is not None:
            yield from self._families(status_gauges(status))
        if (update := self.history.newest) is not None:
            yield self._gauge("state_bytes", "Size of the stored state.", self.state_bytes)
            yield from self._model_gauges(update)
        if times := self.changed_at:
            meaning = "When a driver last entered, left or moved."
            yield self._gauge("last_change_timestamp_seconds", meaning, max(times.values()).timestamp())

    def _model_gauges(self, update: Update) -> Iterator[GaugeMetricFamily]:
        for name, (meaning, read) in MODEL_GAUGES.items():
            if (value := read(update)) is not None:
                yield self._gauge(name, meaning, value)
        if update.outcomes is not None:
            yield from self._families(count_gauges(update.outcomes))
        codes = Counter(warning.code for warning in update.warnings)
        yield self._gauges("model_warnings", "Warnings in the newest update.", "code", codes)
        limit = self.settings.http.max_features
        yield from self._field_gauges(update, limit)
        yield from self._column_gauges(update, limit)
        yield from self._rate_gauges(update, limit)
        groups = sorted(update.groups, key=lambda group: group.probability, reverse=True)[:limit]
        probabilities = {_group_label(group): group.probability for group in groups}
        yield self._gauges("group_probability", "That the model holds one of these columns.", "group", probabilities)

    def _field_gauges(self, update: Update, limit: int) -> Iterator[GaugeMetricFamily]:
        shown = sorted(update.fields.items(), key=lambda each: (each[1].importance, each[1].probability), reverse=True)
        importances = {name: field.importance for name, field in shown[:limit]}
        probabilities = {name: field.probability for name, field in shown[:limit]}
        # Where dependence is not measured, the update's design effects of 1 are only a default.
        design_effects = {name: field.design_effect for name, field in shown[:limit]} if update.dependence else {}
        for name, meaning, values in (
            ("field_importance", "The field's share of what the model explains.", importances),
            ("field_probability", "That the model holds any column made from the field.", probabilities),
            ("field_design_effect", "The factor by which dependent events raise its variance.", design_effects),
        ):
            yield self._gauges(name, meaning, "field", values)

    def _column_gauges(self, update: Update, limit: int) -> Iterator[GaugeMetricFamily]:
        shown = ranked(update)[:limit]
        for name, meaning, values in (
            ("inclusion_probability", "Posterior inclusion probability.", update.inclusion_probabilities),
            ("coefficient", "Coefficient, on the feature's own scale.", update.coefficients),
        ):
            yield self._gauges(name, meaning, "feature", {key: values[key] for key in shown if key in values})

    def _rate_gauges(self, update: Update, limit: int) -> Iterator[GaugeMetricFamily]:
        # A reference level is no column and has no probability. It ranks just after the selected columns.
        shown = sorted(update.rates, key=lambda name: update.inclusion_probabilities.get(name, 0.5), reverse=True)[
            :limit
        ]
        events = {name: update.rates[name].events for name in shown}
        positives = {name: update.rates[name].positives for name in shown}
        yield self._gauges("feature_events", "Events in which a 0/1 column is 1.", "feature", events)
        yield self._gauges(
            "feature_positives", "Positives among them, or the sum of the outcome.", "feature", positives
        )

    def _families(self, gauges: Iterable[GaugeValues]) -> Iterator[GaugeMetricFamily]:
        for name, meaning, values, label in gauges:
            if isinstance(values, Mapping):
                yield self._gauges(name, meaning, label, values)
            elif values is not None:
                yield self._gauge(name, meaning, values)

    def _counter(self, name: str, meaning: str, *labels: str) -> Callable[..., prometheus.Counter]:
        counter = prometheus.Counter(f"streamsift_{name}_total", meaning, ["model", *labels], registry=self._registry)
        return cache(lambda *values: counter.labels(self.settings.model.name, *values))

    def _gauge(self, name: str, meaning: str, value: float) -> GaugeMetricFamily:
        family = GaugeMetricFamily(f"streamsift_{name}", meaning, labels=["model"])
        family.add_metric([self.settings.model.name], float(value))
        return family

    def _gauges(self, name: str, meaning: str, label: str, values: Mapping[str, float]) -> GaugeMetricFamily:
        family = GaugeMetricFamily(f"streamsift_{name}", meaning, labels=["model", label])
        for key, value in values.items():
            family.add_metric([self.settings.model.name, key], value)
        return family


def _group_label(group: ColumnGroup) -> str:
    """In alphabetical order, so that the series stays the same when another member becomes the most probable."""
    names = sorted(group.columns)
    more = f" and {len(names) - MAX_GROUP_NAMES} more" if len(names) > MAX_GROUP_NAMES else ""
    return ", ".join(names[:MAX_GROUP_NAMES]) + more
