"""The drivers that changes are measured from."""

import msgspec


class KnownDriver(msgspec.Struct, frozen=True):
    """A field that is sure to be a driver, or near-copies of which one is. These are also the stored names."""

    fields: tuple[str, ...]
    estimates: dict[str, tuple[float, float]]  # by column: the coefficient and standard error to compare with


def pack_drivers(drivers: tuple[KnownDriver, ...]) -> bytes:
    return msgspec.json.encode(drivers)


def unpack_drivers(packed: bytes) -> tuple[KnownDriver, ...]:
    return msgspec.json.decode(packed, type=tuple[KnownDriver, ...])
