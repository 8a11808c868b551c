"""Visits and purchases in real time, through every fault. Nothing waits for the workers."""

import heapq
import itertools
import threading
import time

from tests.stream.faults.feeder import with_load
from tests.support.two_topics import TwoTopics, count_without_visit, visits_and_purchases

WINDOW, CHUNK, CHUNK_MILLIS = 1_500, 40, 100
OUTCOME_PARTITIONS = 4


class JoinFeeder:
    """Like Feeder. `good` are the visits with their labels, once it has stopped."""

    def __init__(self, service, partitions, seed):
        self.topics, self.seed = TwoTopics(service, WINDOW, partitions, OUTCOME_PARTITIONS), seed
        self.good, self.bad, self.bad_outcomes, self.stop = self.topics.visits, [], [], threading.Event()
        self._due, self._order = [], itertools.count()

    @staticmethod
    def settings(kafka):
        topic = kafka.create_topic(partitions=OUTCOME_PARTITIONS + 1)  # One stays empty.
        ids = {"outcomes.id": ["session", "sid"], "outcomes.time": "ts"}
        return {"outcomes.topic": topic, "outcomes.window_seconds": WINDOW / 1000, **ids}

    def burst(self):
        """The visits follow the clock, so none can be sent ahead."""

    def run(self):
        for number in itertools.count():
            now = round(time.time() * 1000)
            if self.stop.is_set() and not self._due:
                break
            if not self.stop.is_set():
                self._send_visits(number, now)
            while self._due and self._due[0][0] <= now:
                self.topics.send(purchases=[heapq.heappop(self._due)[-1]], flush=False)
            time.sleep(CHUNK_MILLIS / 1000)
        self.topics.send()
        self.good = self.topics.labelled()

    def check(self, join):
        """Of the stored counts. Each update's share of positives is that of the events that it has read."""
        topics = self.topics
        assert (join.n_outcomes, join.n_late) == (len(topics.purchases), 0)
        assert sum(join.rejected.values()) == len(self.bad_outcomes)
        without_visit = count_without_visit(topics.visits, topics.purchases, WINDOW)
        assert join.n_without_event <= without_visit
        topics.assert_exact()
        return {
            "outcomes, each counted once": join.n_outcomes,
            "outcomes with no event: counted, true": [join.n_without_event, without_visit],
        }

    def _send_visits(self, number, now):
        visits, purchases = visits_and_purchases(CHUNK, WINDOW, now - CHUNK, 1, 20, self.seed * 10**6 + number)
        bought = {purchase["sid"] for purchase in purchases}
        visits = with_load(visits, [visit["session"] in bought for visit in visits], [self.seed, number])
        for purchase in purchases:
            heapq.heappush(self._due, (purchase["ts"], next(self._order), purchase))
        if number % 10 == 0:
            topics, future = self.topics, now + 10**9
            self.bad.append(b'{"session": "s", "ts": %d}' % future if number % 20 else b'{"no id": %d}' % number)
            self.bad_outcomes.append(b'{"sid": "s", "ts": %d}' % future if number % 20 else b'{"cut off": %d' % number)
            topics.producer.produce(topics.service.topic, self.bad[-1], partition=number % topics.partitions)
            topics.producer.produce(topics.topic, self.bad_outcomes[-1], partition=0)
        self.topics.send(visits, flush=False)
