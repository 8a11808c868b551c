"""The HTML templates in page/, with their filters."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from streamsift.errors import printable
from streamsift.monitor import figures
from streamsift.monitor.answer import phrases
from streamsift.monitor.join_view import join_counts

templates = Environment(
    loader=PackageLoader("streamsift.monitor", "page"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
templates.filters |= {
    "text": printable,
    "count": "{:,.0f}".format,
    "probability": figures.probability,
    "share": phrases.share,
    "join_counts": join_counts,
}
