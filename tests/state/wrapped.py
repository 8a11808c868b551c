"""What format 1's release made of wrapped events, whose wrappers it read as ordinary objects. Recorded once, with:

CLONE/.venv/bin/python -m tests.state.wrapped
"""

import json
import subprocess
import sys
from pathlib import Path

from streamsift import Update
from tests.state.saved import STOPS, WARMUP_EVENTS, events_of

FOLDER = Path(__file__).parent / "format-1"


def wrapped_events():
    events = []
    for index, event in enumerate(events_of(600)):
        row = {
            "a": {"double": event["a"]},
            "more": [{"key": "b", "value": {"doubleValue": event["b"]}}],
            "style": json.dumps({"colour": event["colour"]}),
            "y": event["y"],
        }
        events.append({"database": "shop", "table": "t", "type": "insert", "xid": index % 7, "data": row})
    return events


def fit(count, *flags):
    command = [
        sys.executable,
        "-m",
        "streamsift",
        "fit",
        "-",
        "--label=data.y",
        "--json",
        "--set=batch.size=100",
        *flags,
    ]
    text = "\n".join(map(json.dumps, wrapped_events()[:count]))
    command.append(f"--set=model.warmup_events={WARMUP_EVENTS}")
    return subprocess.run(command, input=text, text=True, capture_output=True, check=True).stdout.splitlines()[-1]


if __name__ == "__main__":
    for phase, count in STOPS.items():
        fit(count, f"--save-state={FOLDER}/wrapped.{phase}.state")
    update = fit(600)
    predictions = Update.from_json(update).predict_proba(wrapped_events()[:20]).tolist()
    (FOLDER / "wrapped.json").write_text(json.dumps({"update": json.loads(update), "predictions": predictions}) + "\n")
