"""The .proto files that a schema may import without registering them: Google's and Confluent's."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from google.protobuf import descriptor_pool

PACKAGES = ("google.protobuf", "google.type")
# Java's name for the file, and that in older versions of confluent-kafka.
DECIMAL_FILES = ("confluent/type/decimal.proto", "confluent/types/decimal.proto")


def built_in_file(name: str) -> bytes:
    for candidate in (name, *DECIMAL_FILES) if name in DECIMAL_FILES else (name,):
        try:
            return bytes(descriptor_pool.Default().FindFileByName(candidate).serialized_pb)
        except KeyError:
            continue
    raise ValueError(f"the import {name} is not registered")


def find_message_type(pool: Any, name: str) -> Any:
    """A type of the schema, or a built-in one that it need not import. KeyError if there is none."""
    is_built_in = name.rpartition(".")[0] in (*PACKAGES, "confluent.type")
    return (descriptor_pool.Default() if is_built_in else pool).FindMessageTypeByName(name)


def _load_built_in_files() -> None:
    """Importing a generated module adds its file to the default pool."""
    import_module("confluent_kafka.schema_registry.protobuf")
    for package in PACKAGES:
        for module in iter_modules(import_module(package).__path__):
            if module.name.endswith("_pb2"):
                import_module(f"{package}.{module.name}")


_load_built_in_files()
