"""The way of a batch, shared by `serve`, `demo`, `fit` and the Python API."""

from streamsift.pipeline.pipeline import Pipeline
from streamsift.pipeline.stages import BatchResult, Prepared, nothing_accepted

__all__ = ["BatchResult", "Pipeline", "Prepared", "nothing_accepted"]
