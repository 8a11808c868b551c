"""The results as Markdown tables, which also read well in a terminal."""

from streamsift.study.markdown import table
from streamsift.study.plan import CRASH, METHODS, SCENARIOS, Trial
from streamsift.study.summary import MeanEstimate, ResultKey, Results, mean_estimates, running_times

DIGITS = {"tpr": 3, "fpr": 3, "rmse": 4, "auc": 3}
LEGEND = "± is one Monte Carlo standard error. * marks a rate more than three standard errors from the paper's.\n"


def all_tables(results: Results) -> str:
    """Every figure at every reported batch."""
    estimates = mean_estimates(results)
    by_batch = [_by_batch(estimates, scenario) for scenario in SCENARIOS]
    return "\n".join(
        [LEGEND, *by_batch, _agreement(estimates), _times(results), _crash_auc(results), _crash_models(results)]
    )


def overview(results: Results) -> str:
    """The last reported batch, and the agreement with the paper over all of them."""
    estimates = mean_estimates(results)
    last = [_last_batch(estimates, scenario) for scenario in SCENARIOS]
    return "\n".join([*last, LEGEND, _agreement(estimates), _times(results), _crash_models(results)])


def _by_batch(estimates: dict[ResultKey, MeanEstimate], scenario: str) -> str:
    batches, rows = sorted({key.batch for key in estimates}), []
    for metric in DIGITS:
        for method in METHODS:
            line = [estimates[ResultKey(scenario, metric, method, batch)] for batch in batches]
            rows.append([f"{metric.upper()} {method}", *(_ours(estimate, DIGITS[metric]) for estimate in line)])
            if line[0].paper is not None:
                rows.append(["… in the paper", *(_theirs(estimate) for estimate in line)])
    return table(SCENARIOS[scenario].description, ["batch", *map(str, batches)], rows)


def _last_batch(estimates: dict[ResultKey, MeanEstimate], scenario: str) -> str:
    batch, rows = max(key.batch for key in estimates), []
    for method in METHODS:
        tpr, fpr, rmse, auc = (estimates[ResultKey(scenario, metric, method, batch)] for metric in DIGITS)
        rows.append([method, _ours(tpr, 3), _theirs(tpr), _ours(fpr, 3), _theirs(fpr), _ours(rmse, 4), _ours(auc, 3)])
    header = ["method", "TPR", "paper", "FPR", "paper", "RMSE", "AUC"]
    return table(f"{SCENARIOS[scenario].description}: batch {batch}", header, rows)


def _agreement(estimates: dict[ResultKey, MeanEstimate]) -> str:
    def agreement(scenario: str, method: str) -> str:
        compared = [
            estimate
            for key, estimate in estimates.items()
            if (key.scenario, key.method) == (scenario, method) and estimate.z is not None
        ]
        if not compared:
            return "too few replicates"
        furthest = max(abs(estimate.z or 0.0) for estimate in compared)
        return f"{sum(not estimate.disagrees for estimate in compared)} of {len(compared)} ({furthest:.1f})"

    methods = list(dict.fromkeys(key.method for key, estimate in estimates.items() if estimate.paper is not None))
    rows = [[scenario, *(agreement(scenario, method) for method in methods)] for scenario in SCENARIOS]
    return table("Rates within three standard errors of the paper's (largest distance)", ["scenario", *methods], rows)


def _times(results: Results) -> str:
    def entry(time: MeanEstimate) -> str:
        return _ours(time, 2) + ("" if time.paper is None else f" ({time.paper:,.0f})")

    times = running_times(results)
    rows = [[scenario, *(entry(times[scenario, method]) for method in METHODS)] for scenario in (*SCENARIOS, CRASH)]
    return table("CPU seconds for a whole stream (the paper's seconds)", ["scenario", *METHODS], rows)


def _crash_auc(results: Results) -> str:
    scores = [results[Trial(CRASH, 1, method)].scores for method in METHODS]
    rows = [[str(batch), *(f"{method[batch]['auc']:.4f}" for method in scores)] for batch in scores[0]]
    return table("Crash data: held-out AUC", ["batch", *METHODS], rows)


def _crash_models(results: Results) -> str:
    finals = [results[Trial(CRASH, 1, method)] for method in METHODS]
    rows = [
        [name, *(f"{each.inclusion_probabilities[name]:.2f} ({each.coefficients.get(name, 0):.3f})" for each in finals)]
        for name in finals[0].inclusion_probabilities
        if any(each.inclusion_probabilities[name] >= 0.5 for each in finals)
    ]
    rows.append(["held-out AUC", *(f"{each.scores[max(each.scores)]['auc']:.4f}" for each in finals)])
    title = "Crash data: inclusion probability (coefficient) of each column in a final model"
    return table(title, ["column", *METHODS], rows)


def _ours(estimate: MeanEstimate, digits: int) -> str:
    error = "" if estimate.std_error is None else f"±{estimate.std_error:.{digits}f}"
    return f"{estimate.mean:.{digits}f}{error}{'*' if estimate.disagrees else ''}"


def _theirs(estimate: MeanEstimate) -> str:
    return "" if estimate.paper is None else f"{estimate.paper:.3f}"
