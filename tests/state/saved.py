"""The stream and the settings behind the states in format-1/, which every later version must read.

Never write those files again. For a new format, add a folder: python -m tests.state.saved
"""

import random
from dataclasses import replace
from pathlib import Path

from streamsift.state import encode_state
from streamsift.state.format import FORMAT
from tests.support.simulation import pipeline_for, steps_of

FOLDER = Path(__file__).with_name("format-1")
SIZE = 50
# The events in each state, and its settings.
KINDS = {
    "warmup": (100, {}),
    "online": (400, {}),
    "sketch": (400, {"method": "sketch"}),
    "fixed": (400, {"method": "fixed"}),
    "offline": (400, {"method": "offline"}),
    "gaussian": (400, {"family": "gaussian"}),
}


def events_of(count):
    """Only from `random.random`, whose stream Python promises never to change."""
    draw, events = random.Random(0).random, []
    for _ in range(count):
        a, b, colour = round(4 * draw() - 2, 3), round(draw(), 3), ["red", "blue", "blue", "green"][int(4 * draw())]
        chance = 0.4 + 0.15 * a + 0.3 * (colour == "red")
        events.append({"a": a, "b": b if b < 0.9 else None, "colour": colour, "y": int(draw() < chance)})
    return events


def pipeline_of(kind):
    return pipeline_for(warmup_events=200, **KINDS[kind][1])


def state_after(kind, count):
    return replace(steps_of(pipeline_of(kind), events_of(count), SIZE)[-1].state, offsets={0: count})


if __name__ == "__main__":
    (folder := FOLDER.with_name(f"format-{FORMAT}")).mkdir()
    for kind, (count, _) in KINDS.items():
        (folder / f"{kind}.state").write_bytes(encode_state(state_after(kind, count)))
