"""The finished trials on disk, from which an interrupted study goes on."""

from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from streamsift.errors import InputError, quoted
from streamsift.study.calibration.plan import CalibrationPlan, Replicate
from streamsift.study.plan import Plan, Trial

Result = TypeVar("Result")


class Archive(Generic[Result]):
    """One file for each trial, in a folder that belongs to one plan and one version of the program."""

    def __init__(self, output: Path, plan: Plan | CalibrationPlan, result_type: type[Result]) -> None:
        self._result_type = result_type
        self._folder = output / "runs"
        self._folder.mkdir(parents=True, exist_ok=True)
        label = self._folder / "plan.json"
        wanted = msgspec.json.encode({"version": metadata.version("streamsift"), **asdict(plan)})
        if not label.exists() and not any(self._folder.glob("*.json")):
            _write(label, wanted)
        elif not label.exists() or label.read_bytes() != wanted:
            raise InputError(
                f"{quoted(output)} holds a study of another size, seed or version of streamsift. "
                "Give the same --calibration, --quick and --seed to go on with it, or name another --output."
            )

    def load(self, trial: Trial | Replicate) -> Result | None:
        """None if the trial has not been made, or its file is damaged: it is then made again."""
        try:
            return msgspec.json.decode(self._path(trial).read_bytes(), type=self._result_type)
        except (FileNotFoundError, msgspec.DecodeError, UnicodeDecodeError):
            return None

    def save(self, trial: Trial | Replicate, result: Result) -> None:
        _write(self._path(trial), msgspec.json.encode(result))

    def _path(self, trial: Trial | Replicate) -> Path:
        return self._folder / f"{trial.file_stem}.json"


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    partial = path.with_suffix(".partial")
    partial.write_bytes(content)
    partial.replace(path)
