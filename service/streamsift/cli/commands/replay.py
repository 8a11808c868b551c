"""`streamsift replay`: a model's dead letters back to its input topic, each once."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from streamsift.cli import options
from streamsift.cli.confirmation import confirm
from streamsift.errors import InputError, listed, needs_extra, quoted

if TYPE_CHECKING:
    from streamsift.settings import Settings
    from streamsift.stream.replay import DeadLetterReplay, PublishedLetter

Reasons = Annotated[list[str] | None, typer.Option("--reason", metavar="CODE", help="Only these; repeatable.")]
Output = Annotated[
    Path | None, typer.Option(metavar="FILE.jsonl", help="Write them to a new file, to correct and send.")
]
Earlier = Annotated[bool, typer.Option("--earlier-epochs", help="Also those from before the model's present epoch.")]

PASSED_OVER = {
    "replayed": "already replayed",
    "earlier-epoch": "from an earlier epoch. After a reset or an import, the model may have counted them since. If it "
    "has not, add --earlier-epochs",
    "truncated": "cut short for their size. Their headers give the offset of the whole event",
    "other-topic": "from another topic than the events', such as the outcomes'",
    "not-text": "not text. Replay them without --output",
}


def register(app: typer.Typer) -> None:
    app.command()(replay)


def replay(
    reasons: Reasons = None,
    output: Output = None,
    earlier_epochs: Earlier = False,
    yes: options.Yes = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Send the model's dead letters to its input topic again, each once."""
    settings = options.settings_from(config, assignments, defaults=options.NO_LABEL)
    with needs_extra("service", "streamsift replay"):
        from streamsift.stream.replay import LetterFilter, dead_letter_replay
    from streamsift.cli.terminal import Terminal, counted

    _check_reasons(reasons or [])
    errors = Terminal(stderr=True)
    with dead_letter_replay(settings, LetterFilter(reasons or (), earlier_epochs, output is not None)) as letters:
        found, passed_over = letters.survey()
        for cause, count in passed_over.items():
            errors.say(f"Passed over {counted(count, 'dead letter')}: {PASSED_OVER[cause]}.")
        if not found:
            Terminal().say(f"The model {quoted(settings.model.name)} has no such dead letter to replay.")
            return
        errors.say(f"To replay: {', '.join(f'{count:,} {reason}' for reason, count in found.most_common())}.")
        what = counted(found.total(), "dead letter")
        if output is not None:
            _write(letters, output)
            Terminal().say(f"Wrote {what} to {output}. They count as replayed: correct the file, and `send` it once.")
            return
        if not yes:
            confirm(f"Send {what} to {quoted(letters.input_topic)}? Every model that reads it will get them.")
        _send(letters, settings)
        Terminal().say(f"Sent {what} to the topic {quoted(letters.input_topic)}.")


def _check_reasons(reasons: list[str]) -> None:
    from streamsift.data.row_status import Reason

    if unknown := [reason for reason in reasons if reason not in get_args(Reason)]:
        raise InputError(f"--reason: there is no {listed(unknown)}. The codes are {', '.join(get_args(Reason))}.")


def _write(letters: "DeadLetterReplay", path: Path) -> None:
    from streamsift.cli.outputs import check_outputs, writing

    check_outputs({"--output": path}, [])
    if path.is_file():
        raise InputError(f"--output: {path} exists, and may hold events that were not sent yet. Name a new file.")
    with writing("--output", path) as file:

        def write(chunk: Sequence["PublishedLetter"], delivered: list[bytes]) -> None:
            file.writelines(each.line or b"" for each in chunk)
            file.flush()
            delivered += [each.id for each in chunk]

        letters.run(write)


def _send(letters: "DeadLetterReplay", settings: "Settings") -> None:
    from streamsift.stream.kafka.producer import EventProducer

    kafka = settings.kafka.model_copy(update={"input_topic": letters.input_topic})
    producer = EventProducer(settings.model_copy(update={"kafka": kafka}))

    def send(chunk: Sequence["PublishedLetter"], delivered: list[bytes]) -> None:
        try:
            for each in chunk:
                letter = each.letter
                producer.send_one(letter.value, letter.key, letter.original_headers, partial(delivered.append, each.id))
            producer.flush()
        except KeyboardInterrupt:  # What is on its way must still be marked.
            producer.flush()
            raise

    letters.run(send)
