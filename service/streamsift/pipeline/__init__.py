"""The stages of a batch, shared by `serve`, `demo`, `fit` and the Python API."""

from streamsift.pipeline.pipeline import Pipeline
from streamsift.pipeline.stages import BatchResult, nothing_accepted

__all__ = ["BatchResult", "Pipeline", "nothing_accepted"]
