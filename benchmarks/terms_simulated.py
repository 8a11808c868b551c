"""`--thorough` on simulated streams: false fields, a pair that starts late, and the speed beside the default's."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.figures import print_table, side_by_side, spread
from benchmarks.rig import HEAD_START, rate, rig
from benchmarks.service import wait_for
from streamsift import Selector
from tests.support import term_streams
from tests.support.term_streams import learned, normals, selected_fields, with_outcome

STREAMS, EVENTS = 30, 12_000
PAIR_STARTS, SERVED_EVENTS = 500_000, 400_000


def honesty_rows(streams: int = STREAMS) -> Iterator[list[str]]:
    cases = {
        "20 fields of noise": (term_streams.noise, {}),
        "4 of them linear drivers": (term_streams.linear, {}),
        "a U, a step and a pair": (term_streams.curved, {}),
        "noise by user, with `--unit`": (term_streams.by_user, {"unit": "user_id"}),
    }
    for name, (make, model) in cases.items():
        false, missed, terms = 0, 0, []
        for seed in range(streams):
            frame, drivers = make(np.random.default_rng(seed), EVENTS)
            update = learned(frame, 3_000 if seed % 2 else 1_000, **model)
            false += bool(selected_fields(update) - drivers)
            missed += bool(drivers - selected_fields(update))
            terms.append(len(update.terms))
        yield [name, f"{false} of {streams}", f"{missed} of {streams}", f"{np.mean(terms):.1f}"]


def events_until_a_late_pair_is_found(seed: int) -> int | None:
    rng, selector = np.random.default_rng(seed), Selector(thorough=True)
    for start in range(0, 2 * PAIR_STARTS, 5_000):
        frame = normals(rng, 5_000, 10)
        pair = ((frame["x1"] > 0) == (frame["x2"] > 0)) - 0.5
        update = selector.update(with_outcome(rng, frame, 0.5 * frame["x0"] + 0.5 * pair * (start >= PAIR_STARTS)))
        if start >= PAIR_STARTS and selected_fields(update) >= {"x1", "x2"}:
            return update.n_events - PAIR_STARTS
    return None


def speed_rows(repeats: int) -> Iterator[list[str]]:
    def events_a_second(thorough: bool) -> float:
        with servers.service(topic, 5_000, thorough=str(thorough).lower()) as service:
            wait_for(service.start_worker(), SERVED_EVENTS)
            return rate(service, HEAD_START, SERVED_EVENTS)

    with rig() as servers:
        topic = servers.topic_of(SERVED_EVENTS)
        measures = {"default": partial(events_a_second, False), "`--thorough`": partial(events_a_second, True)}
        rates = side_by_side(measures, repeats)
    return ([name, spread(each), spread(each / rates["default"])] for name, each in rates.items())


def run(repeats: int) -> None:
    warnings.simplefilter("ignore")
    print_table(["`serve`, 80 numbers, batches of 5,000", "events a second", "as a multiple"], speed_rows(repeats))
    print_table(["stream", "with a false field", "with a missed one", "steps and pairs published"], honesty_rows())
    delays = [events_until_a_late_pair_is_found(seed) for seed in range(repeats)]
    print(f"A pair that starts at event {PAIR_STARTS:,} was found after this many more events: {delays}.")
