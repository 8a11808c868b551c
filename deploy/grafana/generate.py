"""The source of the Grafana dashboards. After a change, run it to write dashboards/*.json again."""

import json
from pathlib import Path
from typing import Any

from grafana_foundation_sdk.builders import bargauge, common, dashboard, prometheus, stat, statetimeline, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as models

SOURCE = models.DataSourceRef(type_val="prometheus", uid="prometheus")
MODEL = '{model="$model"}'
# Every worker reports the last update that it saw. This picks one of those with the highest (epoch, sequence).
NEWEST_WORKER = (
    f"topk by (model) (1, streamsift_model_sequence{MODEL} and "
    f"(streamsift_model_epoch == on (model) group_left () max by (model) (streamsift_model_epoch{MODEL})))"
)


def newest(metric: str, by: str = "model") -> str:
    """`max by` drops the worker's labels, so a line stays one series when another worker takes the lead."""
    return f"max by ({by}) (streamsift_{metric}{MODEL} and on (model, instance) {NEWEST_WORKER})"


def rate(metric: str, by: str = "model") -> str:
    return f"sum by ({by}) (rate(streamsift_{metric}{MODEL}[$__rate_interval]))"


def of_workers(expression: str) -> str:
    """The process metrics carry no model label."""
    return f"{expression} and on (job, instance) streamsift_ready{MODEL}"


def panel(builder: Any, title: str, queries: dict[str, str], *, instant: bool) -> Any:
    """`queries` are by legend."""
    for letter, (legend, expression) in zip("ABCD", queries.items(), strict=False):
        query = prometheus.Dataquery().expr(expression).legend_format(legend).ref_id(letter)
        builder.with_target(query.instant() if instant else query.range())
    return builder.title(title).datasource(SOURCE).span(12).height(9)


def colours(below: str, limit: float | None = None, above: str = "") -> dashboard.ThresholdsConfig:
    steps = [models.Threshold(color=below), *([models.Threshold(limit, above)] if limit is not None else [])]
    return dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(steps)


def by_thresholds() -> dashboard.FieldColor:
    return dashboard.FieldColor().mode(models.FieldColorModeId.THRESHOLDS)


def last_value() -> common.ReduceDataOptions:
    return common.ReduceDataOptions().calcs(["lastNotNull"])


def number(title: str, query: str, unit: str = "locale") -> Any:
    builder = stat.Panel().graph_mode(options.BigValueGraphMode.NONE).reduce_options(last_value())
    return panel(builder, title, {title: query}, instant=True).unit(unit).thresholds(colours("text")).span(4).height(4)


def bars(title: str, legend: str, query: str) -> Any:
    builder = bargauge.Panel().orientation(options.VizOrientation.HORIZONTAL).reduce_options(last_value())
    builder.display_mode(options.BarGaugeDisplayMode.BASIC).min_viz_height(16).thresholds(colours("blue"))
    # Without a display name, Grafana hides the name of a lone bar.
    builder.display_name(f"${{__field.labels.{legend}}}").color_scheme(by_thresholds())
    return panel(builder, title, {f"{{{{{legend}}}}}": query}, instant=True)


def graph(title: str, queries: dict[str, str], unit: str = "short") -> Any:
    legend = common.VizLegendOptions().show_legend(True).placement(options.LegendPlacement.RIGHT)
    builder = timeseries.Panel().legend(legend.display_mode(options.LegendDisplayMode.LIST)).unit(unit)
    return panel(builder, title, queries, instant=False)


def or_none(query: str, label: str, name: str = "none") -> str:
    """A bar with this name tells an empty list from missing data."""
    return f'{query} or on () label_replace(vector(0), "{label}", "{name}", "", "")'


def leading_panels() -> list[Any]:
    importances, sure = newest("field_importance", "field"), newest("field_probability", "field")
    leading = or_none(f"topk(15, {importances} > 0)", "field")
    events, positives = newest("feature_events", "feature"), newest("feature_positives", "feature")
    most_frequent = f"topk(15, {events} > 0)"
    overall = f"{newest('model_weighted_positives')} / ({newest('model_weighted_events')} > 0)"
    rates = f'{positives} / {most_frequent} or label_replace({overall}, "feature", "(all events)", "", "")'
    design_effects = or_none(f"topk(15, {newest('field_design_effect', 'field')})", "field", "not measured")
    return [
        bars("Fields by importance", "field", f"sort_desc({leading})")
        .description("Each field's share of what the model explains, whatever its unit.")
        .unit("percentunit")
        .min(0),
        bars("Warnings: the status page has their text", "code", or_none(newest("model_warnings", "code"), "code"))
        .thresholds(colours("green", 1, "orange"))
        .min(0),
        bars("How sure each field is", "field", f"sort_desc(topk(15, {sure}))")
        .description("The probability that the model holds any column made from the field.")
        .min(0)
        .max(1)
        .decimals(3)
        .thresholds(colours("#8e949e", 0.5, "blue")),
        graph("Importance over time", {"{{field}}": f"{importances} > 0"}, "percentunit").min(0),
        bars("Mean outcome where a column is 1", "feature", f"sort_desc({rates})")
        .description(
            "The 15 most frequent. In a logistic model, the share of positives. Other fields are not held equal."
        )
        .span(8),
        bars("Groups: one of these matters", "group", or_none(newest("group_probability", "group"), "group"))
        .description("Near-copies, and the probability that the model holds at least one of them.")
        .min(0)
        .max(1)
        .decimals(3)
        .span(8),
        bars("Design effects: 1 for independent events", "field", f"sort_desc({design_effects})")
        .description("The factor by which dependent events raise the variance of a field's coefficients.")
        .min(0)
        .span(8),
    ]


def model_panels() -> list[Any]:
    probabilities, coefficients = newest("inclusion_probability", "feature"), newest("coefficient", "feature")
    timeline = statetimeline.Panel().show_value(options.VisibilityMode.NEVER).thresholds(colours("blue"))
    # Coloured by thresholds, a stretch of changing probabilities merges into one bar.
    timeline.color_scheme(by_thresholds()).legend(common.VizLegendOptions().show_legend(False))
    losses = {"model": newest("model_log_loss"), "intercept only": newest("model_baseline_log_loss")}
    search = {"Monte Carlo error": newest("model_monte_carlo_error"), "converged": newest("model_converged")}
    sizes = {"candidates": newest("model_columns"), "terms": newest("model_terms"), "selected": newest("model_size")}
    numbers = [
        number("Events", newest("model_events")),
        number("Positives (logistic only)", newest("model_positives")),
        number("Selected features", newest("model_size")),
        number("Expected false selections", newest("model_expected_false_selections"), "none").decimals(2),
        number("Candidate features", newest("model_columns")),
        number("Warming up", newest("model_warming_up"), "bool_yes_no"),
        number("AUC (logistic only)", newest("model_auc"), "none").decimals(3),
        number("Since the last update", f"time() - {newest('last_update_timestamp_seconds')}", "s"),
    ]
    return [
        *(each.span(6).height(3) for each in numbers),
        *leading_panels(),
        bars("Inclusion probabilities now", "feature", f"sort_desc(topk(25, {probabilities}))")
        .min(0)
        .max(1)
        .decimals(3)
        .thresholds(colours("#8e949e", 0.5, "blue"))
        .height(14),
        graph("Inclusion probabilities over time", {"{{feature}}": probabilities}, "none").min(0).max(1).height(14),
        panel(timeline, "Features entering and leaving", {"{{feature}}": f"{probabilities} >= 0.5"}, instant=False),
        graph("Coefficients, on the features' own scale", {"{{feature}}": coefficients}, "none"),
        graph("Running log-loss on unseen events", losses, "none").span(8),
        graph("Drift: the warning fires at 1", {"drift": newest("model_drift")}, "none")
        .min(0)
        .axis_soft_max(1)
        .span(8),
        graph("Convergence of the search", search, "none").min(0).span(8),
        graph("Columns over time", sizes, "none")
        .description("Terms are the steps, calendar columns, tags and pairs among the candidates.")
        .min(0)
        .span(24),
    ]


def service_panels() -> list[Any]:
    lag = f"max by (partition) (streamsift_lag_messages{MODEL})"
    stages = "stage_duration_seconds"
    cores = of_workers("rate(process_cpu_seconds_total[$__rate_interval])")
    commits = {"batches": rate("batches_total"), "conflicts": rate("commit_conflicts_total")}
    return [
        number("Workers ready", f"sum(streamsift_ready{MODEL})"),
        number("Workers not ready", f"sum(1 - streamsift_ready{MODEL})").thresholds(colours("text", 1, "red")),
        number("Events a second", rate("events_total"), "short"),
        number("Lag", f"sum({lag})"),
        number("State size", newest("state_bytes"), "bytes"),
        number("Batches", newest("model_sequence")),
        graph("Events a second, by worker", {"{{instance}}": rate("events_total", "instance")}),
        graph("Lag in messages, by partition", {"{{partition}}": lag}),
        graph("Rejected events a second", {"{{reason}}": rate("rejected_events_total", "reason")}),
        graph("Skipped messages a second", {"{{reason}}": rate("skipped_messages_total", "reason")}),
        graph(
            "Mean time of each stage",
            {"{{stage}}": f"{rate(f'{stages}_sum', 'stage')} / {rate(f'{stages}_count', 'stage')}"},
            "s",
        ),
        graph(
            "99th percentile of each stage",
            {"{{stage}}": f"histogram_quantile(0.99, {rate(f'{stages}_bucket', 'stage, le')})"},
            "s",
        ),
        graph("Commits a second", commits).span(8),
        graph("Cores in use", {"{{instance}}": cores}).span(8),
        graph("Memory", {"{{instance}}": of_workers("process_resident_memory_bytes")}, "bytes").span(8),
    ]


def outcome_panels() -> list[Any]:
    def of_any_worker(metric: str, by: str = "model") -> str:
        return f"max by ({by}) (streamsift_{metric}{MODEL})"

    def outcomes(kind: str) -> str:
        return newest("model_outcomes").replace("model_outcomes{", f'model_outcomes{{kind="{kind}", ')

    ready, waiting = (f"sum({of_any_worker(metric, 'partition')})" for metric in ("lag_messages", "waiting_messages"))
    limits = {"{{topic}}": of_any_worker("retention_seconds", "topic"), "wait": of_any_worker("label_wait_seconds")}
    return [
        number("Outcomes", outcomes("read")),
        number("Late outcomes", outcomes("late")).thresholds(colours("text", 1, "orange")),
        number("Outcomes with no event", outcomes("without-event")),
        number("Events labelled in silence", newest("model_events_in_silence")).thresholds(colours("text", 1, "red")),
        number("Since the newest outcome", of_any_worker("outcomes_silence_seconds"), "s"),
        number("Since the newest labelled event", f"time() - {newest('model_labelled_until_timestamp_seconds')}", "s"),
        bars("Unusable outcomes", "reason", or_none(newest("model_rejected_outcomes", "reason"), "reason")).span(8),
        bars("Events with no label", "reason", or_none(newest("model_unlabelled_events", "reason"), "reason")).span(8),
        bars("Warnings about the topics", "code", or_none(of_any_worker("join_warnings", "code"), "code"))
        .thresholds(colours("green", 1, "orange"))
        .min(0)
        .span(8),
        graph("Outcomes over time", {"{{kind}}": newest("model_outcomes", "kind")}),
        graph("Unread events", {"ready": ready, "in open windows": waiting}),
        graph("Outcomes in memory", {"{{instance}}": of_any_worker("outcomes_in_memory", "instance")}),
        graph("Retention, and an event's wait for its label", limits, "s").min(0),
    ]


def board(name: str, panels: list[Any]) -> str:
    model = dashboard.QueryVariable("model").label("Model").datasource(SOURCE)
    model.query("label_values(streamsift_ready, model)").refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
    sibling = dashboard.DashboardLink("streamsift").type(models.DashboardLinkType.DASHBOARDS).tags(["streamsift"])
    builder = dashboard.Dashboard(f"streamsift {name}").uid(f"streamsift-{name}").tags(["streamsift"])
    builder.time("now-15m", "now").refresh("5s").with_variable(model).link(sibling.include_vars(True).keep_time(True))
    for index, each in enumerate(panels, 1):
        builder.with_panel(each.id(index))
    return json.dumps({"id": None} | json.loads(JSONEncoder().encode(builder.build())), indent=1, sort_keys=True) + "\n"


def dashboards() -> dict[str, str]:
    panels = {"model": model_panels(), "outcomes": outcome_panels(), "service": service_panels()}
    return {f"{name}.json": board(name, each) for name, each in panels.items()}


if __name__ == "__main__":
    for file_name, text in dashboards().items():
        Path(__file__).with_name("dashboards").joinpath(file_name).write_text(text)
