"""A model's state, and its stored form."""

from streamsift.state.format import decode_state, encode_state
from streamsift.state.model import State

__all__ = ["State", "decode_state", "encode_state"]
