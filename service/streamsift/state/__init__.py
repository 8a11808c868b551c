"""A model's state, and its stored form."""

from streamsift.state.format import decode_state, encode_state
from streamsift.state.model import ModelState, State, Warmup
from streamsift.state.position import SourcePosition, TopicPosition

__all__ = ["ModelState", "SourcePosition", "State", "TopicPosition", "Warmup", "decode_state", "encode_state"]
