"""JSON inside a string."""

import re
from typing import Any

from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.json_text import parse_json
from streamsift.decoding.wrappers.base import Wrapper

# An object, or a list of objects or words, perhaps encoded twice. Not a list of numbers: "[0,5]" names an interval.
STARTS_AS_JSON = re.compile(r"""\s*(\{\s*["}]|\[\s*[{"\]]|\[\s*\[\s*"|"\s*\[?\s*\{\s*\\+")""")


class JsonString(Wrapper):
    """Text that starts as JSON and does not parse stays text."""

    name = "JSON in a string"
    takes = (str,)

    def unwrap(self, value: str) -> Any:
        try:
            return parse_json(value) if STARTS_AS_JSON.match(value) else value
        except InvalidEvent as invalid:
            if invalid.reason == "too-deep":
                raise
            return value
