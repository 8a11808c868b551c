"""The finished trials on disk, from which an interrupted study goes on."""

from dataclasses import asdict
from importlib import metadata
from pathlib import Path

import msgspec

from streamsift.errors import InputError, quoted
from streamsift.study.experiment import TrialResult
from streamsift.study.plan import Plan, Trial


class Archive:
    """One file for each trial, in a folder that belongs to one plan and one version of the program."""

    def __init__(self, output: Path, plan: Plan) -> None:
        self._folder = output / "runs"
        self._folder.mkdir(parents=True, exist_ok=True)
        label = self._folder / "plan.json"
        wanted = msgspec.json.encode({"version": metadata.version("streamsift"), **asdict(plan)})
        if not label.exists() and not any(self._folder.glob("*.json")):
            _write(label, wanted)
        elif not label.exists() or label.read_bytes() != wanted:
            raise InputError(
                f"{quoted(output)} holds a study of another size, seed or version of streamsift. "
                "Give the same --quick and --seed to go on with it, or name another folder with --output."
            )

    def load(self, trial: Trial) -> TrialResult | None:
        """None if the trial has not been made, or its file is damaged: it is then made again."""
        try:
            return msgspec.json.decode(self._path(trial).read_bytes(), type=TrialResult)
        except (FileNotFoundError, msgspec.DecodeError, UnicodeDecodeError):
            return None

    def save(self, trial: Trial, result: TrialResult) -> None:
        _write(self._path(trial), msgspec.json.encode(result))

    def _path(self, trial: Trial) -> Path:
        return self._folder / f"{trial.scenario}.{trial.replicate}.{trial.method}.json"


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    partial = path.with_suffix(".partial")
    partial.write_bytes(content)
    partial.replace(path)
