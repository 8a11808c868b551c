"""The stored state: a preamble, a JSON header, and sections of arrays and JSON. docs/state.md describes it."""

import struct
import zlib
from itertools import accumulate, pairwise
from typing import Any

import msgspec

from streamsift.errors import StateError
from streamsift.features.buffer import pack_events, unpack_events
from streamsift.features.schema.definition import Schema
from streamsift.inference.learner import LearnerState
from streamsift.inference.methods.catalogue import method_class
from streamsift.inference.prequential import PrequentialMetrics
from streamsift.state.model import State, Warmup
from streamsift.state.records import Sections
from streamsift.update import Update

FORMAT = 1
MAGIC = b"streamsift state"
# The magic, the format, and the CRC-32 of the format and all that follows. Every later format starts the same way.
PREAMBLE = struct.Struct("<16sII")
HEADER_LENGTH = struct.Struct("<Q")
AS_THEY_ARE = ("model", "epoch", "fingerprint", "sequence", "n_events", "n_rejected", "n_skipped", "source", "settings")
RESTORE = "Restore a backup with `streamsift state import`, or start afresh with `streamsift state reset`."


def encode_state(state: State) -> bytes:
    sections = Sections()
    header = {name: getattr(state, name) for name in AS_THEY_ARE} | {
        "offsets": state.offsets,
        "warmup": state.warmup and vars(state.warmup) | {"events": sections.add(pack_events(state.warmup.events))},
        "schema": None if state.schema is None else sections.add(state.schema.to_json()),
        "update": None if state.update is None else sections.add(state.update.to_json()),
        "knowledge": sections.write(state.learner),
        "scorecard": sections.write(state.metrics),
    }
    encoded = msgspec.json.encode(header | {"sections": [len(part) for part in sections.parts]})
    body = [HEADER_LENGTH.pack(len(encoded)), encoded, *sections.parts]
    return b"".join([PREAMBLE.pack(MAGIC, FORMAT, _checksum(FORMAT, body)), *body])


def decode_state(blob: bytes) -> State:
    if len(blob) < PREAMBLE.size or not blob.startswith(MAGIC):
        raise StateError(f"The state is damaged, or is not a streamsift state: it does not begin as one. {RESTORE}")
    _, version, checksum = PREAMBLE.unpack_from(blob)
    body = memoryview(blob)[PREAMBLE.size :]
    intact = checksum == _checksum(version, [body])
    if version > FORMAT:
        doubt = "" if intact else " (or it is damaged: its checksum does not match)"
        raise StateError(
            f"The state has the newer format {version}{doubt}, and this streamsift reads up to {FORMAT}. "
            "Upgrade streamsift, or import a backup that this version wrote."
        )
    if not intact:
        raise StateError(f"The state is damaged: its checksum does not match. {RESTORE}")
    try:
        return _read(body)
    except (ValueError, LookupError, TypeError, struct.error) as error:
        raise StateError(f"The state is damaged: its contents are incomplete ({error!r:.80}). {RESTORE}") from error


def _checksum(version: int, parts: list[bytes | memoryview]) -> int:
    checksum = version
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return checksum


def _read(body: memoryview) -> State:
    end = HEADER_LENGTH.size + HEADER_LENGTH.unpack_from(body)[0]
    header = msgspec.json.decode(body[HEADER_LENGTH.size : end])
    sections = Sections([body[start:stop] for start, stop in pairwise(accumulate(header["sections"], initial=end))])
    method = method_class(header["fingerprint"]["method"], header["fingerprint"]["family"])
    return State(
        **{name: header[name] for name in AS_THEY_ARE},
        offsets={int(partition): offset for partition, offset in header["offsets"].items()},
        warmup=header["warmup"] and _read_warmup(header["warmup"], sections),
        schema=None if header["schema"] is None else Schema.from_json(bytes(sections.parts[header["schema"]])),
        update=None if header["update"] is None else Update.from_json(bytes(sections.parts[header["update"]])),
        learner=sections.read(header["knowledge"], LearnerState, memory=method.state_type),
        metrics=sections.read(header["scorecard"], PrequentialMetrics),
    )


def _read_warmup(stored: dict[str, Any], sections: Sections) -> Warmup:
    events = unpack_events(bytes(sections.parts[stored["events"]]))
    return Warmup(events, tuple(stored["batch_ends"]), stored["n_doubtful"], stored["n_passed_over"])
