"""What the demo shows while the events stream, and what it says afterwards."""

import shlex
import shutil
import sys
import textwrap
import time
from collections.abc import Iterator
from pathlib import Path

from streamsift.cli.demo.crashes import NOISE
from streamsift.cli.live import live_table, print_table
from streamsift.cli.terminal import Terminal, counted
from streamsift.monitor import figures
from streamsift.monitor.answer.notes import selected_count
from streamsift.settings import Settings
from streamsift.update import Update

MAX_NAMES = 6


def tell(out: Terminal, paragraph: str) -> None:
    for line in textwrap.wrap(paragraph, min(out.width, 100), break_long_words=False, break_on_hyphens=False):
        out.say(line)


def follow(out: Terminal, updates: Iterator[Update], url: str, seconds_each: float) -> Update:
    """Show the stream, and return its last update. On a terminal, each update stays for `seconds_each` or more."""
    if out.is_live:
        with live_table(out, "The worker is joining its consumer group.") as show:
            for update in _paced(updates, seconds_each):
                show(update, f"{_noise(update)}Status page: {url}")
    else:
        told = None
        for update in updates:
            # Ever more rarely, since the early batches change the most.
            if told is None or update.sequence >= 2 * told.sequence:
                tell(out, change(told, update))
                told = update
        out.say()
    print_table(out, update)
    if noise := _noise(update):
        tell(out, noise)
    return update


def change(before: Update | None, update: Update) -> str:
    earlier = before.mpm if before else []
    entered = [name for name in update.mpm if name not in earlier]
    left = [name for name in earlier if name not in update.mpm]
    moves = "".join(f" {verb}: {_some(names)}." for verb, names in (("In", entered), ("Out", left)) if names)
    rejected = f" ({update.n_rejected:,} rejected)" if update.n_rejected else ""
    return f"{counted(update.n_events, 'event')}{rejected}: {selected_count(update)}.{moves}"


def invite(out: Terminal, settings: Settings, url: str, example: bytes | None) -> None:
    """Commands that can be pasted as they are, so they are never wrapped."""
    bootstrap_servers, model = settings.kafka.bootstrap_servers, settings.model.name
    program, broker = _program(), f"--set kafka.bootstrap_servers={bootstrap_servers}"
    out.say()
    out.say(f"The demo stays up until Ctrl-C. Status page: {url}", "bold")
    if settings.outcomes.topic is None:
        out.say("In another terminal, send a file of your own events:")
    else:
        out.say("In another terminal, send later outcomes, and then their events:")
        out.say(f"  {program} send OUTCOMES --topic {settings.outcomes.topic} {broker}")
    out.say(f"  {program} send FILE {broker}")
    if example is not None:
        out.say("or just one:")
        out.say(f"  echo {shlex.quote(example.decode())} | {program} send - {broker}")
    out.say("and watch the model:")
    out.say(f"  {program} watch {broker}{'' if model == 'default' else f' --set model.name={model}'}")
    tell(
        out,
        f'Any Kafka client can produce JSON to the topic "events" at {bootstrap_servers}. '
        "This broker keeps only the last 5 MiB of a partition, so send a few megabytes at a time.",
    )
    out.say()


def _program() -> str:
    """`make demo` runs from a virtual environment that is not on the user's path."""
    script = Path(sys.executable).with_name("streamsift")
    if shutil.which("streamsift") == str(script):
        return "streamsift"
    return shlex.quote(str(script)) if script.exists() else f"{shlex.quote(sys.executable)} -m streamsift"


def _paced(updates: Iterator[Update], seconds: float) -> Iterator[Update]:
    due = 0.0
    for update in updates:
        time.sleep(max(due - time.monotonic(), 0))
        # The first updates are the ones to watch.
        due = time.monotonic() + seconds * max(1, 5 - update.sequence / 3)
        yield update


def _noise(update: Update) -> str:
    chances = [update.inclusion_probabilities[name] for name in NOISE if name in update.inclusion_probabilities]
    if not chances:
        return ""
    selected = sum(chance >= 0.5 for chance in chances)
    return f"Noise: {selected} of {len(chances)} selected, highest {figures.probability(max(chances))}. "


def _some(names: list[str]) -> str:
    more = f" and {len(names) - MAX_NAMES:,} more" if len(names) > MAX_NAMES else ""
    return ", ".join(names[:MAX_NAMES]) + more
