"""`streamsift predict`: one value for each row of a file, from a model update alone."""

from pathlib import Path
from typing import Annotated

import typer

from streamsift.cli import options
from streamsift.cli.commands.fit import File
from streamsift.errors import InputError

Model = Annotated[
    Path, typer.Option("--model", metavar="UPDATE.json", help="A model update, or the output of `fit --json`.")
]
BATCH_ROWS = 2_000


def register(app: typer.Typer) -> None:
    app.command()(predict)


def predict(file: File, model: Model, config: options.Config = None, assignments: options.Set = None) -> None:
    """Print one probability for each row of a file.

    A Poisson or Gaussian model prints its mean. A row that cannot be read prints nan, so the lines stay aligned.
    """
    from streamsift.cli.predictions import Predictor, newest_update
    from streamsift.cli.rejects import RejectLog
    from streamsift.cli.terminal import Terminal, write_line
    from streamsift.sources.files import open_source

    if str(file) == str(model) == "-":
        raise InputError("Standard input can hold the rows or the model, not both. Give one of them as a file.")
    settings = options.settings_from(config, assignments, defaults=options.NO_LABEL)
    errors = Terminal(stderr=True)
    predictor, log, n_rows = Predictor(newest_update(model, settings.model.name)), RejectLog(errors), 0
    with open_source(file, settings.file, predictor.fields, errors.say) as source:
        for batch in source.batches(BATCH_ROWS, prompt=True):
            values, rejects = predictor.predict(batch)
            log.add(rejects)
            n_rows += len(values)
            if values:
                write_line("\n".join(map(repr, values)).encode())
    log.sum_up("Each has nan in its place.")
    if len(log) >= n_rows:
        raise InputError("The file has no row that can be predicted. Check it against the model's columns.")
    for warning in predictor.warnings():
        errors.say(warning, "yellow")
