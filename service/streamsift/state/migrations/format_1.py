"""Format 1 to format 2: the header is split into the model and the position, and offsets are keyed by topic."""

import json
from typing import Any

from streamsift.state.forms import Sections


def migrate(header: dict[str, Any], sections: Sections) -> dict[str, Any]:
    return {
        "name": header["model"],
        "epoch": header["epoch"],
        "sequence": header["sequence"],
        "model": {
            **{name: header[name] for name in ("fingerprint", "n_events", "n_rejected", "n_skipped", "schema")},
            "settings": _settings(header["settings"]),
            "warmup": _renamed(
                header["warmup"], n_doubtful="n_provisional_rejects", n_passed_over="n_provisional_skips"
            ),
            "learner": _renamed(header["knowledge"], memory="method_state"),
            "metrics": header["scorecard"],
            "null_model": None,
            "anomalies": {},
            "kept_fields": [] if header["schema"] is None else _fields(sections[header["schema"]]),
            "label_runs": None,
        },
        "position": _position(header["offsets"], header["source"]),
        "update": header["update"],
    }


def _fields(schema: bytes | memoryview) -> list[str]:
    return sorted(json.loads(bytes(schema))["fields"])


def _renamed(record: dict[str, Any] | None, **new_names: str) -> dict[str, Any] | None:
    return None if record is None else {new_names.get(name, name): value for name, value in record.items()}


def _settings(settings: dict[str, Any]) -> dict[str, Any]:
    """Format 1 wrote an infinite events.outlier_ranges as null."""
    if settings.get("events", {}).get("outlier_ranges", 0) is None:
        return settings | {"events": settings["events"] | {"outlier_ranges": "inf"}}
    return settings


def _position(offsets: dict[str, int], source: dict[str, Any]) -> dict[str, Any]:
    name = source.get("topic", "")
    topic = {"id": source.get("topic_id"), "offsets": offsets, "leader_epochs": source.get("leader_epochs", {})}
    return {"input_topic": name, "topics": {name: topic} if offsets or source else {}}
