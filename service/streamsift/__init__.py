"""Bayesian feature selection on event streams."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamsift.errors import InputError

if TYPE_CHECKING:
    from streamsift.selector import Selector
    from streamsift.update import Update

__all__ = ["InputError", "Selector", "Update"]


def __getattr__(name: str) -> Any:
    # On demand, so that `streamsift --help` and a subscriber that needs only Update never load numba.
    if name in ("Selector", "Update"):
        return getattr(import_module(f"streamsift.{name.lower()}"), name)
    raise AttributeError(f"module 'streamsift' has no attribute {name!r}")
