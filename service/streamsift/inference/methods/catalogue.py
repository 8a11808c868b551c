"""The methods, by name."""

from typing import Any

from streamsift.inference.methods.changing import Changing
from streamsift.inference.methods.fixed import Fixed
from streamsift.inference.methods.gaussian import LeastSquares
from streamsift.inference.methods.offline import Offline
from streamsift.inference.methods.sketch import Sketch

METHODS = {"changing": Changing, "sketch": Sketch, "fixed": Fixed, "offline": Offline}


def method_class(name: str, family: str) -> Any:
    """A class that takes `Options` and gives a `Method`. For a Gaussian outcome, the methods all come to one."""
    return LeastSquares if family == "gaussian" else METHODS[name]
