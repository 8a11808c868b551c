"""Dependent events: the noise that is selected, the intervals' coverage, false warnings, and the cost of measuring."""

import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import statsmodels.api as sm

from benchmarks import scenario
from benchmarks.figures import print_table, side_by_side, spread
from benchmarks.rig import HEAD_START, rate, rig
from benchmarks.service import wait_for
from streamsift import Selector
from streamsift.data.batches import MessageBatch
from streamsift.state import encode_state
from tests.support import clustered
from tests.support.clustered import independent_stream, learned, noise_names, noise_selected, users, with_noise
from tests.support.simulation import messages, pipeline_for, warning_codes

WORKER_EVENTS = 300_000
SEEDS, INTERVAL_STREAMS, INDEPENDENT_STREAMS = 10, 100, 400


def noise_rows() -> Iterator[list[str]]:
    ratings, flights = clustered.ratings(), clustered.flights()
    streams = {
        "60,000 events of 1,000 users": ("user_id", lambda rng: users(rng, 60_000, 1_000)),
        "ratings, by lecturer": ("lecturer_id", lambda rng: with_noise(rng, ratings, "lecturer_id")),
        "flights, by day": ("day", lambda rng: with_noise(rng, flights, "day")),
    }
    for name, (unit, make) in streams.items():
        counts = []
        for seed in range(SEEDS):
            frame = make(np.random.default_rng(seed))
            updates = [learned(frame, 10_000, ignore=[unit], dependence="ignore")]
            updates += [learned(frame, 10_000, unit=unit, method=method) for method in ("changing", "sketch")]
            updates += [learned(frame.drop(columns=unit), 10_000, dependence="adjust")]
            counts.append([noise_selected(update) for update in updates])
        yield [name, *(f"{mean:.1f}" for mean in np.mean(counts, axis=0))]


def interval_rows() -> Iterator[list[str]]:
    families = {
        "logistic": sm.families.Binomial(),
        "poisson": sm.families.Poisson(),
        "gaussian": sm.families.Gaussian(),
    }
    cases = {
        "300 users": (300, 1.0, "logistic"),
        "300 users, Poisson": (300, 1.0, "poisson"),
        "300 users, Gaussian": (300, 1.0, "gaussian"),
        "30 users": (30, 0.3, "logistic"),
        "1,000 users, a few very active": (1_000, 2.0, "logistic"),
        "300 users one after another, with no id": (300, 1.0, "logistic"),
    }
    names = noise_names(10)
    for name, (n_users, activity, family) in cases.items():
        rng, ours, theirs, ratios = np.random.default_rng(0), [], [], []
        for _ in range(INTERVAL_STREAMS):
            frame = users(rng, 9_000, n_users, noise=10, activity=activity, family=family)
            learn = partial(learned, size=3_000, family=family, always_include=[*names, "trait", "within"])
            if "no id" in name:
                update = learn(frame.sort_values("user_id").drop(columns="user_id"), dependence="adjust")
            else:
                update = learn(frame, unit="user_id")
            model = sm.GLM(frame["y"], sm.add_constant(frame[update.mpm]), families[family])
            fit = model.fit(cov_type="cluster", cov_kwds={"groups": frame["user_id"]})
            ours += [abs(update.coefficients[each]) < 1.96 * update.std_errors[each] for each in names]
            theirs += (fit.tvalues[names].abs() < 1.96).tolist()
            ratios += [update.std_errors[each] / fit.bse[each] for each in names]
        low, middle, high = np.quantile(ratios, [0.05, 0.5, 0.95])
        yield [name, f"{np.mean(ours):.1%}", f"{np.mean(theirs):.1%}", f"{middle:.2f} ({low:.2f} to {high:.2f})"]


def false_warnings() -> int:
    rng, warned = np.random.default_rng(0), 0
    for kind in range(INDEPENDENT_STREAMS):
        frame, model = independent_stream(rng, kind, 10_000)
        selector = Selector(warmup_events=1_000, **model)
        updates = [selector.update(frame[start : start + 500]) for start in range(0, len(frame), 500)]
        warned += any("dependent-events" in warning_codes(update) for update in updates)
    return warned


def events_of(count: int, with_id: bool) -> list[bytes]:
    rng = np.random.default_rng(0)
    values = list(scenario.messages(rng, count))
    return [b'%b,"user_id":%d}' % (value[:-1], rng.integers(10_000)) for value in values] if with_id else values


def batches_of(size: int, count: int, with_id: bool) -> list[MessageBatch]:
    values = events_of(size * count, with_id)
    return [messages(values[start : start + size], start) for start in range(0, len(values), size)]


def seconds_by_mode(batches: list[MessageBatch]) -> float:
    """The time with the default over that with "ignore", taking turns batch by batch, after the warm-up."""
    pipelines = [pipeline_for(dependence=mode) for mode in ("warn", "ignore")]
    states, seconds = [pipeline.new_state() for pipeline in pipelines], np.zeros(2)
    for number, batch in enumerate(batches):
        for which in (0, 1) if number % 2 else (1, 0):
            started, is_online = time.process_time(), states[which].model.phase == "online"
            states[which] = pipelines[which].process(states[which], batch).state
            encode_state(states[which])
            seconds[which] += is_online * (time.process_time() - started)
    return float(seconds[0] / seconds[1])


def cost_rows(repeats: int) -> Iterator[list[str]]:
    for size, count in ((300, 200), (5_000, 20)):
        measures = {str(ids): partial(seconds_by_mode, batches_of(size, count, ids)) for ids in (False, True)}
        side_by_side(measures, 1)  # This round compiles the kernels, and is not counted.
        yield [f"the pipeline alone, batches of {size:,}", *map(spread, side_by_side(measures, repeats).values())]


def worker_rows(repeats: int) -> Iterator[list[str]]:
    """The same ratio for a worker on Kafka and Redis."""

    def events_a_second(topic: str, size: int, last: int, mode: str) -> float:
        with servers.service(topic, size, dependence=mode) as service:
            wait_for(service.start_worker(), last)
            return rate(service, HEAD_START, last)

    with rig() as servers:
        topics = [servers.kafka.create_topic(partitions=1) for _ in range(2)]
        for topic, with_id in zip(topics, (False, True), strict=True):
            servers.kafka.produce(topic, events_of(WORKER_EVENTS, with_id))
        for size, last in ((300, WORKER_EVENTS // 2), (5_000, WORKER_EVENTS)):
            ratios = []
            for topic in topics:
                measures = {mode: partial(events_a_second, topic, size, last, mode) for mode in ("warn", "ignore")}
                rates = side_by_side(measures, repeats)
                ratios.append(spread(rates["ignore"] / rates["warn"]))
            yield [f"`serve`, batches of {size:,}", *ratios]


def run(repeats: int) -> None:
    warnings.simplefilter("ignore")
    print_table(["time, as a multiple", "80 numbers", "and a user id"], [*cost_rows(repeats), *worker_rows(repeats)])
    print_table(["stream", "uncorrected", "`changing`", "`sketch`", "by time, with no id"], noise_rows())
    print_table(["stream", "our intervals cover", "statsmodels'", "our error over its error"], interval_rows())
    print(f"`dependent-events` came in {false_warnings()} of {INDEPENDENT_STREAMS} independent streams.")
