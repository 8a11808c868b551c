"""A fixed limit on nesting, so that whether an event is too deep never depends on the Python call stack."""

import re
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from streamsift.data.row_status import InvalidEvent

# It also holds for ignored fields. Decoding takes up to two frames for each level, and Python allows 1,000.
MAX_NESTING = 450

_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_DEPTH_CHANGE = np.array([(byte in b"[{") - (byte in b"]}") for byte in range(256)], np.int8)
_NOT_BRACKETS = bytes(byte for byte in range(256) if byte not in b"[]{}")

Result = TypeVar("Result")


def too_deep() -> InvalidEvent:
    return InvalidEvent("too-deep", f"The message is nested over {MAX_NESTING} deep. Flatten it.")


def check_text_nesting(text: bytes | str) -> None:
    """Raise InvalidEvent if the brackets of a JSON text are nested too deeply. The text is not parsed."""
    if len(text) <= MAX_NESTING:
        return
    data = text.encode(errors="replace") if isinstance(text, str) else text
    if data.count(b"[") + data.count(b"{") > MAX_NESTING:
        brackets = np.frombuffer(_STRING.sub(b"", data).translate(None, _NOT_BRACKETS), np.uint8)
        if _DEPTH_CHANGE[brackets].cumsum(dtype=np.int32).max(initial=0) > MAX_NESTING:
            raise too_deep()


def check_value_nesting(value: Any) -> None:
    """Raise InvalidEvent if a Python value is nested too deeply, or contains itself."""
    level = [value]
    for _ in range(MAX_NESTING + 1):
        containers = {id(item): item for item in level if isinstance(item, dict | list | tuple)}
        if not containers:
            return
        level = [
            item for each in containers.values() for item in (each.values() if isinstance(each, Mapping) else each)
        ]
    raise too_deep()


def with_enough_stack(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function. If the caller's stack leaves it too few frames, call it again in a new thread."""
    try:
        return function(*arguments)
    except RecursionError:
        pass
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(function, *arguments).result()
        except RecursionError:
            raise too_deep() from None
