"""The way of a batch, shared by `serve`, `demo`, `fit` and the Python API."""

from streamsift.pipeline.pipeline import Pipeline
from streamsift.pipeline.steps import Prepared, Step, nothing_accepted

__all__ = ["Pipeline", "Prepared", "Step", "nothing_accepted"]
