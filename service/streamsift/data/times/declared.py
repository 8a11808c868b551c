"""Numbers that a message's schema declares to be times."""

from streamsift.data.times.reading import TimeFormat

# By the name of an Avro or Connect type. Debezium's timestamps have no zone.
DECLARED_FORMATS: dict[str, TimeFormat] = {
    "timestamp-nanos": "ns",
    "local-timestamp-nanos": "local-ns",
    "io.debezium.time.Date": "days",
    "io.debezium.time.Timestamp": "local-ms",
    "io.debezium.time.MicroTimestamp": "local-us",
    "io.debezium.time.NanoTimestamp": "local-ns",
    "org.apache.kafka.connect.data.Date": "days",
    "org.apache.kafka.connect.data.Timestamp": "ms",
}
# With the calendar on, a flat event holds a declared format under the field's name with this ending.
FORMAT_SUFFIX = "\0format"


class DeclaredTime(int):
    """The number as it was written, and how to read it as a time."""

    time_format: TimeFormat


def declared_time(count: int, type_name: str) -> DeclaredTime:
    time = DeclaredTime(count)
    time.time_format = DECLARED_FORMATS[type_name]
    return time
