"""Tells the monitor, the log and `watch` what a worker's join is doing."""

import time

from streamsift.observer import JoinStatus, Observer
from streamsift.settings import Settings
from streamsift.state import State
from streamsift.stream.kafka.topics import TopicAdmin, TopicRetention
from streamsift.stream.kafka.waiting_note import waiting_note
from streamsift.stream.logs import log
from streamsift.stream.outcomes.consumer import WindowConsumer
from streamsift.stream.outcomes.feed import OutcomeFeed
from streamsift.stream.outcomes.silence import has_stopped
from streamsift.stream.outcomes.status import Wait, first_wait, next_close, ready_messages
from streamsift.stream.outcomes.times import EARLIEST, SECOND, now
from streamsift.stream.outcomes.warnings import retention_warnings, stopped_warning
from streamsift.update_warning import UpdateWarning

RETENTION_CHECK_SECONDS = 60.0
NOTE_SECONDS, LOG_SECONDS = 2.0, 60.0
NO_MATCH = Wait("match", "Waiting for an event that has an outcome, so as not to learn that all are negative.")


class JoinReporter:
    """`warnings` are about the present, and go into the next update."""

    def __init__(self, settings: Settings, topics: TopicAdmin, consumer: WindowConsumer, observer: Observer) -> None:
        self._settings, self._topics, self._consumer, self._observer = settings, topics, consumer, observer
        self._retentions: dict[str, TopicRetention] = {}
        self._retention_at = self._note_at = self._log_at = 0.0
        self._logged_cause = ""
        self._n_skipped = 0
        self.warnings: list[UpdateWarning] = []

    def note_skipped(self, count: int) -> None:
        self._n_skipped += count

    def report(self, state: State, feed: OutcomeFeed | None, unmatched: str | None) -> None:
        """`unmatched` describes the ids, while too few have matched."""
        settings, consumer, outcomes = self._settings, self._consumer, self._settings.outcomes
        self._check_warnings(feed)
        closes_at, waiting_for = next_close(settings, consumer), None
        is_empty = feed is not None and feed.is_empty
        if consumer.fetching and (is_empty or not (state.join and state.join.n_labelled)):
            wait = NO_MATCH if unmatched else first_wait(settings, feed, closes_at)
            waiting_for = self._tell_wait(state, wait.text) + (f" So far {unmatched}" if unmatched else "")
            self._log_wait(wait.cause, waiting_for)
        ready, newest = ready_messages(settings, consumer, feed), feed.clock.newest if feed else EARLIEST
        status = JoinStatus(
            waiting_for=waiting_for,
            warnings=self.warnings,
            next_close=None if closes_at is None else closes_at / SECOND,
            waiting_messages={key: max(lag - ready.get(key, 0), 0) for key, lag in consumer.lag().items()},
            n_indexed=len(feed.index) if feed else 0,
            silence_seconds=(now() - newest) / SECOND if feed and feed.is_at_end and newest > EARLIEST else None,
            retention_seconds={topic: each.seconds for topic, each in self._retentions.items() if each.seconds},
            wait_seconds=outcomes.wait_micros / SECOND,
        )
        self._observer.lag(ready)
        self._observer.join(status)

    def _check_warnings(self, feed: OutcomeFeed | None) -> None:
        settings = self._settings
        if time.monotonic() >= self._retention_at:
            topics = settings.kafka.input_topic, settings.outcomes.topic or ""
            self._retentions = {topic: self._topics.retention(topic) for topic in topics}
            self._retention_at = time.monotonic() + RETENTION_CHECK_SECONDS
        warnings = list(retention_warnings(settings, self._retentions))
        if feed is not None and has_stopped(settings.outcomes, feed, self._consumer.queues.values()):
            warnings.append(stopped_warning(settings, feed.clock.newest))
        for warning in warnings:
            if warning not in self.warnings:
                log.warning(warning.message, code=warning.code)
        self.warnings = warnings

    def _tell_wait(self, state: State, text: str) -> str:
        if self._n_skipped:
            text += f" {self._n_skipped:,} events so far are from before the oldest outcome, or from the future."
        if state.update is None and time.monotonic() >= self._note_at:
            self._consumer.note_in_group(waiting_note(text))
            self._note_at = time.monotonic() + NOTE_SECONDS
        return text

    def _log_wait(self, cause: str, text: str) -> None:
        """A new cause at once, and the same one with other figures seldom."""
        if cause != self._logged_cause or time.monotonic() >= self._log_at:
            log.info(text)
            self._logged_cause, self._log_at = cause, time.monotonic() + LOG_SECONDS
