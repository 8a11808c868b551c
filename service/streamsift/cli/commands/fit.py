"""`streamsift fit`: a file through the worker's pipeline, with no broker."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from streamsift.cli import options

File = Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, JSON, Excel or Parquet; - is standard input.")]
SaveState = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the state, for `state import`.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write the status page as one file.")]
Rejects = Annotated[Path | None, typer.Option(metavar="FILE.jsonl", help="Write every rejected row, with its reason.")]


def register(app: typer.Typer) -> None:
    app.command()(fit)


def fit(
    file: File,
    outcomes: options.Outcomes = None,
    label: options.Label = None,
    positive: options.Positive = None,
    ignore: options.Ignore = None,
    unit: options.Unit = None,
    method: options.Method = None,
    paper: options.Paper = False,
    thorough: options.Thorough = False,
    config: options.Config = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    save_state: SaveState = None,
    report: Report = None,
    rejects: Rejects = None,
) -> None:
    """Learn from a file, with no broker."""
    from streamsift.cli.learning import learn
    from streamsift.cli.live import print_table
    from streamsift.cli.outcome_files import check_outcomes_option, joined_files, tell_of_join, with_join
    from streamsift.cli.outputs import check_outputs, writing
    from streamsift.cli.progress import progress
    from streamsift.cli.rejects import RejectLog
    from streamsift.cli.terminal import Terminal, counted, write_line
    from streamsift.cli.tuning import tuned_for_batches
    from streamsift.monitor.answer.notes import selected_count
    from streamsift.monitor.history import History
    from streamsift.sources.files import ExpectedFields, open_source
    from streamsift.sources.unit_checks import refuse_message_key
    from streamsift.state import encode_state

    settings = options.settings_from(
        config,
        assignments,
        label=label,
        positive=positive,
        ignore=ignore,
        unit=unit,
        method=method,
        paper=paper,
        thorough=thorough,
    )
    refuse_message_key(settings.model, "a file", "Name the field that the key holds: --unit FIELD.")
    check_outcomes_option(settings, file, outcomes)
    check_outputs({"--save-state": save_state, "--report": report, "--rejects": rejects}, [file, outcomes, config])
    out, errors, history = Terminal(), Terminal(stderr=True), History()
    opened = partial(open_source, settings=settings.file, fields=ExpectedFields.of_events(settings), note=errors.say)
    cure = f"They are in {rejects}." if rejects else "To get them all, add --rejects FILE.jsonl."
    with ExitStack() as stack:
        source = None if outcomes else stack.enter_context(opened(file))
        reject_file, join = stack.enter_context(writing("--rejects", rejects)) if rejects else None, None
        log, outcome_log = RejectLog(errors, reject_file), RejectLog(errors, reject_file, of_outcomes=True)
        if outcomes:
            with progress(errors, "Reading the outcomes") as advance:
                files = stack.enter_context(
                    joined_files(file, outcomes, settings, errors.say, outcome_log.add, advance)
                )
            file, join = files.events, files.join
            outcome_log.sum_up(cure)
            join.summary.check()
        source = source or stack.enter_context(opened(file))
        advance = stack.enter_context(
            progress(errors, "Starting (the first run compiles)", drawn=not (as_json and out.is_live))
        )
        stack.enter_context(tuned_for_batches())
        batches = source.batches(settings.batch.backlog_size)
        for state, update in learn(batches, settings, log.add, join.labels if join else None):  # noqa: B007
            update = with_join(update, join.summary) if join else update
            history.add(update)
            advance(f"{counted(update.n_events, 'event')}, {selected_count(update)}", source.fraction())
            if as_json:
                write_line(update.to_json())
    log.sum_up(cure)
    if save_state:
        with writing("--save-state", save_state) as target:
            target.write(encode_state(state))
    if report:
        from streamsift.monitor.report import write_report

        write_report(history, report)
    if not as_json:
        print_table(out, update)
    if join:  # Last, so that a long table does not scroll it away.
        tell_of_join(errors, join.summary, warns=as_json)
