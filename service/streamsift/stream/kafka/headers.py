"""A message's headers."""

from confluent_kafka import Message

Headers = list[tuple[str, bytes | None]]


def headers_of(message: Message) -> tuple[tuple[str, bytes | None], ...]:
    try:
        return tuple(message.headers() or ())  # type: ignore[arg-type]
    except (UnicodeDecodeError, SystemError):  # The binding cannot give a header whose name is not UTF-8.
        return ()
