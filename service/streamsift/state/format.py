"""The stored state: a preamble, a JSON header, and sections of arrays and JSON. docs/state.md describes it."""

import struct
import zlib
from itertools import accumulate, pairwise

import msgspec

from streamsift.errors import StateError
from streamsift.state.consistency import InconsistentState, check_consistent
from streamsift.state.forms import Sections
from streamsift.state.migrations import CURRENT_FORMAT, migrated
from streamsift.state.model import State
from streamsift.state.stored_names import state_form

MAGIC = b"streamsift state"
# The magic, the format, and the CRC-32 of the format and all that follows. Every later format starts the same way.
PREAMBLE = struct.Struct("<16sII")
HEADER_LENGTH = struct.Struct("<Q")
RESTORE = "Restore a backup with `streamsift state import`, or start afresh with `streamsift state reset`."


def encode_state(state: State) -> bytes:
    sections: Sections = []
    fingerprint = state.model.fingerprint
    header = state_form(fingerprint["method"], fingerprint["family"]).write(state, sections)
    encoded = msgspec.json.encode(header | {"sections": [len(section) for section in sections]})
    body = [HEADER_LENGTH.pack(len(encoded)), encoded, *sections]
    return b"".join([PREAMBLE.pack(MAGIC, CURRENT_FORMAT, _checksum(CURRENT_FORMAT, body)), *body])


def decode_state(blob: bytes) -> State:
    """A state in the current format or an earlier one."""
    stored_format, body = format_of(blob), memoryview(blob)[PREAMBLE.size :]
    intact = PREAMBLE.unpack_from(blob)[2] == _checksum(stored_format, [body])
    if stored_format > CURRENT_FORMAT:
        doubt = "" if intact else " (or it is damaged: its checksum does not match)"
        raise StateError(
            f"The state has the newer format {stored_format}{doubt}, and this streamsift reads up to {CURRENT_FORMAT}. "
            "Upgrade streamsift, or import a backup that this version wrote."
        )
    if not intact:
        raise StateError(f"The state is damaged: its checksum does not match. {RESTORE}")
    try:
        return _read(body, stored_format)
    except InconsistentState as error:
        raise StateError(f"The state is damaged: {error}. {RESTORE}") from None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError, struct.error) as error:
        raise StateError(f"The state is damaged: its contents are incomplete ({error!r:.80}). {RESTORE}") from error


def format_of(blob: bytes) -> int:
    if len(blob) < PREAMBLE.size or not blob.startswith(MAGIC):
        raise StateError(f"The state is damaged, or is not a streamsift state: it does not begin as one. {RESTORE}")
    return int(PREAMBLE.unpack_from(blob)[1])


def _checksum(stored_format: int, parts: Sections) -> int:
    checksum = stored_format
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return checksum


def _read(body: memoryview, stored_format: int) -> State:
    end = HEADER_LENGTH.size + HEADER_LENGTH.unpack_from(body)[0]
    header = msgspec.json.decode(body[HEADER_LENGTH.size : end])
    sections: Sections = [body[start:stop] for start, stop in pairwise(accumulate(header["sections"], initial=end))]
    header = migrated(header, sections, stored_format)
    fingerprint = header["model"]["fingerprint"]
    state: State = state_form(fingerprint["method"], fingerprint["family"]).read(header, sections)
    check_consistent(state)
    return state
