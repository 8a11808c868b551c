"""Fill numba's cache while the image is built, so that a worker starts without compiling."""

from typing import get_args

from streamsift.decoding.by_path import json_layout
from streamsift.decoding.registry import protobuf_layout
from streamsift.pipeline import Pipeline
from streamsift.settings.loading import validate_settings
from streamsift.settings.model import ModelSettings
from streamsift.sources.files import scanner

for setting in ("method", "sampler", "family", "coefficients"):
    for choice in get_args(ModelSettings.model_fields[setting].annotation):
        Pipeline(validate_settings({"model": {"label": "y", setting: choice}})).warm()
Pipeline(validate_settings({"model": {"label": "y", "thorough": True}})).warm()
json_layout.warm()
protobuf_layout.warm()
scanner.warm()
