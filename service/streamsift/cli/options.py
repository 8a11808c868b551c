"""The options that several commands share, and the settings that they add up to."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamsift.errors import InputError, quoted

if TYPE_CHECKING:
    from streamsift.settings import Settings
    from streamsift.settings.model import ModelSettings

Config = Annotated[Path | None, typer.Option("--config", metavar="FILE.toml", help="A file of settings.")]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="SECTION.KEY=VALUE", help="One setting; repeatable.")]
Label = Annotated[str | None, typer.Option("--label", metavar="FIELD", help="The field that holds the outcome.")]
Positive = Annotated[str | None, typer.Option("--positive", metavar="VALUE", help="The label's value for an event.")]
Ignore = Annotated[list[str] | None, typer.Option("--ignore", metavar="FIELD", help="Leave a field out; repeatable.")]
Unit = Annotated[
    str | None,
    typer.Option(
        "--unit", metavar="FIELD", help="Correct for events that share this field, such as a user id, or @key."
    ),
]
Key = Annotated[str | None, typer.Option("--key", metavar="FIELD", help="Send this field as each message's key.")]
Outcomes = Annotated[
    Path | None, typer.Option("--outcomes", metavar="FILE", help="Take the labels from this file of later outcomes.")
]
Method = Annotated[str | None, typer.Option("--method", metavar="NAME", help="changing, sketch, fixed or offline.")]
Paper = Annotated[bool, typer.Option("--paper", help="The published algorithm: changing, mc3 and threshold.")]
Thorough = Annotated[
    bool,
    typer.Option("--thorough", help="The best answer: thresholds, times, tags and pairs, corrected for dependence."),
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")]
Json = Annotated[bool, typer.Option("--json", help="Print one update message a line, and nothing else.")]

PAPER = {"method": "changing", "sampler": "mc3", "coefficients": "threshold", "dependence": "ignore"}
# For commands that never learn, and so need no label. No event has a field of this name.
NO_LABEL: Mapping[str, Any] = {"model": {"label": "\0"}}


def settings_from(
    config: Path | None,
    assignments: list[str] | None,
    *,
    label: str | None = None,
    positive: str | None = None,
    ignore: list[str] | None = None,
    unit: str | None = None,
    method: str | None = None,
    paper: bool = False,
    thorough: bool = False,
    defaults: Mapping[str, Any] | None = None,
) -> "Settings":
    """Flags beat `--set`, which beats the environment, the file and the command's own `defaults`, in that order."""
    from streamsift.settings.loading import load_settings

    if paper and method not in (None, PAPER["method"]):
        raise InputError("--paper means --method changing. Give only one of the two.")
    if paper and thorough:
        raise InputError("--paper is the published algorithm, and --thorough goes past it. Give only one of the two.")
    flags = {"label": label, "positive": positive, "ignore": ignore or None, "unit": unit, "method": method}
    model: dict[str, Any] = {key: value for key, value in flags.items() if value is not None}
    model |= PAPER if paper else {"thorough": True} if thorough else {}
    defaults = dict(defaults or {})
    if paper:  # Only a default, so that the paper's search can be run with the correction.
        defaults["model"] = {**defaults.get("model", {}), "dependence": model.pop("dependence")}
    settings = load_settings(config, assignments or [], flags={"model": model}, defaults=defaults)
    if paper and (note := _paper_note(settings.model)):
        from streamsift.cli.terminal import Terminal

        Terminal(stderr=True).say(note)
    return settings


def _paper_note(model: "ModelSettings") -> str | None:
    if model.dependence_mode == "adjust":
        return 'model.dependence="adjust" corrects for dependent events, so the results are not those of --paper alone.'
    if model.unit is not None:
        return (
            f"--paper takes all events as independent, so nothing is corrected for the unit {quoted(model.unit)}. "
            "To correct for it, drop --paper, or add --set model.dependence=adjust."
        )
    return None
