"""`streamsift`, but it signals itself at one step of the commit of a batch: crashing.py SIGNAL STEP SEQUENCE ARGS"""

import os
import signal
import sys

from streamsift.cli.app import main
from streamsift.stream.publish.outbox import Outbox
from streamsift.stream.store.redis_store import RedisStore, StateVersion

STEPS = ("before-the-write", "after-the-write", "after-publishing", "after-clearing")


def arm(signal_name, step, sequence):
    write, deliver, due = RedisStore.write, Outbox.deliver, {(step, sequence)}

    def reach(place, version):
        if due and place == step and version.sequence >= sequence:  # A write may hold several batches.
            due.clear()
            os.kill(os.getpid(), signal.Signals[signal_name])

    def watched_write(store, read_commit, version, *rest):
        reach("before-the-write", version)
        commit = write(store, read_commit, version, *rest)
        reach("after-the-write", version)
        return commit

    def watched_deliver(outbox, name, entry):
        deliver(outbox, name, entry)
        if due and step in STEPS[2:] and (version := StateVersion.find(name)).sequence == sequence:
            outbox._publisher.poll(60)
            reach("after-publishing", version)
            outbox.clear()
            reach("after-clearing", version)

    RedisStore.write, Outbox.deliver = watched_write, watched_deliver


def program(signal_name, step, sequence):
    """For `Service.start_worker`."""
    return (__file__, signal_name, step, str(sequence))


if __name__ == "__main__":
    arm(sys.argv.pop(1), sys.argv.pop(1), int(sys.argv.pop(1)))
    main()
