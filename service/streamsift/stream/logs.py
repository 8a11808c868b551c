"""The worker's log: one line an event, free of secrets."""

import logging
import re
import sys
from urllib.parse import parse_qsl, unquote, urlsplit

import structlog
from structlog.typing import EventDict, WrappedLogger

from streamsift.errors import printable
from streamsift.settings import Settings

SECRET_NAME = re.compile(r"password|secret|passphrase|jaas|key\.pem|oauthbearer\.config|token$")


def _line(_logger: WrappedLogger, _level: str, entry: EventDict) -> str:
    return printable(" ".join([entry.pop("event"), *(f"{key}={value}" for key, value in entry.items())]))


# Through the standard library, so that a program that embeds the worker decides where its log goes.
log = structlog.wrap_logger(logging.getLogger("streamsift"), [_line], structlog.stdlib.BoundLogger)


def log_to_stderr() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    logging.getLogger("streamsift").addHandler(handler)
    logging.getLogger("streamsift").setLevel(logging.INFO)


def without_secrets(cause: object, settings: Settings) -> str:
    """A client library's words, with whatever they repeat of a password or a key blanked out."""
    url = urlsplit(settings.redis.url.get_secret_value())
    named = [(name, value.get_secret_value()) for name, value in settings.kafka.client.items()] + parse_qsl(url.query)
    secrets = [value for name, value in named if SECRET_NAME.search(name)]
    secrets += [url.password or "", unquote(url.password or "")]
    text = str(cause)
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***")
    return printable(text).rstrip(". ")
