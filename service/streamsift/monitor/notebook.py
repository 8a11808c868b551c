"""An update as a notebook shows it: plain tables, which take the notebook's own style."""

from streamsift.monitor.history import History
from streamsift.monitor.templates import templates
from streamsift.monitor.view import model_view
from streamsift.update import Update


def notebook_html(update: Update) -> str:
    history = History()
    history.add(update)
    snapshot = history.snapshot()
    assert snapshot is not None
    return templates.get_template("notebook.html").render(view=model_view(snapshot))
