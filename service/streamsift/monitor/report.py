"""The page: served live by a worker, or written to one file by `fit --report`."""

import hashlib
from base64 import b64encode
from importlib import resources
from pathlib import Path

from streamsift.errors import InputError
from streamsift.monitor.answer.changes import change_sentences
from streamsift.monitor.history import History
from streamsift.monitor.status import WorkerStatus
from streamsift.monitor.templates import templates
from streamsift.monitor.view import model_view

STYLE, SCRIPT = (
    resources.files(__package__).joinpath("page", name).read_text("utf-8") for name in ("page.css", "live.js")
)


def _allowed(source: str) -> str:
    return f"'sha256-{b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


REPORT_POLICY = f"default-src 'none'; style-src {_allowed(STYLE)}; img-src data:; base-uri 'none'; form-action 'none'"
LIVE_POLICY = f"{REPORT_POLICY}; script-src {_allowed(SCRIPT)}; connect-src 'self'"


def render_page(history: History, worker: WorkerStatus | None = None) -> bytes:
    """With a worker, the page also shows its throughput and keeps itself up to date. Without one it holds no script."""
    snapshot = history.snapshot()
    page = templates.get_template("page.html").render(
        view=snapshot and model_view(snapshot),
        changes=change_sentences(snapshot.newest, worker.changed_at if worker else {}) if snapshot else [],
        worker=worker,
        policy=LIVE_POLICY if worker else REPORT_POLICY,
        style=STYLE,
        script=SCRIPT,
    )
    return page.encode()


def write_report(history: History, path: Path) -> None:
    try:
        path.write_bytes(render_page(history))
    except OSError as error:
        raise InputError(f"Cannot write the report {path}: {error.strerror}. Give --report another path.") from None
