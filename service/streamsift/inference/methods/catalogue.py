"""The methods, by name."""

from typing import Any

from streamsift.inference.methods.changing import ChangingMethod
from streamsift.inference.methods.fixed import FixedMethod
from streamsift.inference.methods.gaussian import LeastSquaresMethod
from streamsift.inference.methods.offline import OfflineMethod
from streamsift.inference.methods.sketch import SketchMethod

METHODS = {"changing": ChangingMethod, "sketch": SketchMethod, "fixed": FixedMethod, "offline": OfflineMethod}


def method_class(name: str, family: str) -> Any:
    """A class that takes `MethodOptions` and gives a `Method`. A Gaussian outcome always uses least squares."""
    return LeastSquaresMethod if family == "gaussian" else METHODS[name]
