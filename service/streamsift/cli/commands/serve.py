"""`streamsift serve`: run a worker."""

import signal
import threading

import typer

from streamsift.cli import options
from streamsift.errors import needs_extra


def serve(
    config: options.Config = None,
    assignments: options.Set = None,
    label: options.Label = None,
    positive: options.Positive = None,
    ignore: options.Ignore = None,
    unit: options.Unit = None,
    method: options.Method = None,
    paper: options.Paper = False,
    thorough: options.Thorough = False,
) -> None:
    """Run a worker: consume, update the model, store and publish it."""
    stop = _stop_on_signal()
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
    with needs_extra("service", "streamsift serve"):
        from streamsift.monitor.server import monitoring
        from streamsift.stream.logs import log, log_to_stderr
        from streamsift.stream.worker import Worker
    from streamsift.cli.tuning import tuned_for_batches

    log_to_stderr()
    with monitoring(settings) as observer, tuned_for_batches():
        Worker(settings, observer, on_start=lambda: log.info("Started.", status_page=observer.url)).run(stop)


def _stop_on_signal() -> threading.Event:
    """The first SIGTERM or Ctrl-C lets the worker finish its batch. A second Ctrl-C ends it at once, which is safe."""
    stop = threading.Event()

    def ask_to_stop(_number: int, _frame: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    signal.signal(signal.SIGTERM, ask_to_stop)
    signal.signal(signal.SIGINT, ask_to_stop)
    return stop


def register(app: typer.Typer) -> None:
    app.command()(serve)
