"""Requests to a registry. A failure tells an unknown schema from a registry that is down, and holds no secret."""

import time
from collections.abc import Callable, Mapping
from functools import lru_cache
from json import JSONDecodeError
from typing import Any, NamedTuple

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError
from pydantic import SecretStr

from streamsift.data.row_status import InvalidEvent
from streamsift.errors import InputError, LoginError, UnavailableError, quoted

# The worker waits and retries by itself, and must not hang in one request meanwhile.
CLIENT_DEFAULTS = {"timeout": "10", "max.retries": "0"}
NUMERIC_PROPERTIES = ("timeout", ".retries", ".ms", ".sec", ".capacity")
NOT_FOUND = range(40400, 40500)  # the registry's own error codes; a proxy's 404 has none
UNKNOWN_SCHEMA_SECONDS = 30  # how long a "not found" is remembered; the schema may be registered later
MAX_UNKNOWN_SCHEMAS = 1_000
MAX_SCHEMAS = 1_000


class RegisteredSchema(NamedTuple):
    """A schema's text, and those of all that it refers to, by the names that it uses for them."""

    kind: str  # AVRO, PROTOBUF or JSON
    text: str
    references: dict[str, str]


def unknown_schema(name: str) -> InvalidEvent:
    message = f"The Schema Registry does not have the schema {quoted(name)}."
    return InvalidEvent("bad-registry-message", f"{message} Check that the producer uses the same one.")


class RegistryClient:
    """Remembers each answer by its whole request, so that ids of different contexts and formats stay apart."""

    def __init__(self, url: str, properties: Mapping[str, SecretStr]) -> None:
        self._unknown_until: dict[str, float] = {}  # by request, oldest first
        self._request = lru_cache(MAX_SCHEMAS)(self._send)
        self._is_empty = url.startswith("mock://")  # confluent-kafka's registry in memory, which nothing can fill
        texts = CLIENT_DEFAULTS | {key: value.get_secret_value() for key, value in properties.items()}
        try:
            config = {key: float(text) if key.endswith(NUMERIC_PROPERTIES) else text for key, text in texts.items()}
            # The public methods drop a reply's subject, which gives the context of its references.
            self._rest: Any = SchemaRegistryClient.new_client(config | {"url": url})._rest_client
        except (ValueError, TypeError, OSError) as error:
            cause = str(error)
            for secret in (*url.split(","), *map(texts.__getitem__, properties)):
                cause = cause.replace(secret.strip(" /"), "…") if secret.strip(" /") else cause
            raise InputError(f"Cannot use registry.url and registry.client: {quoted(cause, 200)}.") from None

    def get(self, path: str, *, probe: str | None = None, required: str | None = None, **query: str) -> Any:
        """The registry's reply, or None if it has no such schema. The reply must have the key `required`.

        A plain 404, or a reply that is not JSON, may come from a wrong URL. It counts as the registry's
        answer only if the registry answers at the path `probe`.
        """
        request = f"{path}{query}"
        if self._is_empty or self._unknown_until.get(request, 0.0) > time.monotonic():
            return None
        try:
            return self._request(path, required, **query)
        except RecursionError:
            raise
        except Exception as error:
            if not _is_not_found(error):
                if probe is None or not (isinstance(error, JSONDecodeError) or _status(error) == 404):
                    raise _unavailable(error, query.get("subject")) from None
                _check_answers(lambda: self._rest.get(probe))
        self._unknown_until.pop(request, None)
        self._unknown_until[request] = time.monotonic() + UNKNOWN_SCHEMA_SECONDS
        if len(self._unknown_until) > MAX_UNKNOWN_SCHEMAS:
            del self._unknown_until[next(iter(self._unknown_until))]
        return None

    def _send(self, path: str, required: str | None, /, **query: str) -> Any:
        reply = self._rest.get(path, query)
        if required is not None and required not in reply:
            raise KeyError(required)
        return reply


def _check_answers(request: Callable[[], object]) -> None:
    try:
        request()
    except Exception as error:
        if not _is_not_found(error):
            raise _unavailable(error) from None


def _is_not_found(error: Exception) -> bool:
    return isinstance(error, SchemaRegistryError) and error.error_code in NOT_FOUND


def _status(error: Exception) -> int | None:
    return error.http_status_code if isinstance(error, SchemaRegistryError) else None


def _unavailable(error: Exception, subject: str | None = None) -> UnavailableError:
    """Names only the status or the error's type: its text may hold the address, and that a password."""
    status = _status(error)
    cause = type(error).__name__ if status is None else f"HTTP {status}"
    if status in (401, 403):
        cure = 'Check "basic.auth.user.info" or the other credentials in registry.client.'
        if status == 403 and subject is not None:
            cure += f" They must be allowed to read the subject {quoted(subject)}."
        return LoginError(f"The Schema Registry refuses the login ({cause}). {cure}")
    return UnavailableError(f"The Schema Registry does not answer ({cause}). Check it, and registry.url.")
