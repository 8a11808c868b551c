"""Schemas from a registry that has Confluent's API."""

import re
from typing import Any
from urllib.parse import quote

from streamsift.decoding.registry.client import RegisteredSchema, RegistryClient, unknown_schema
from streamsift.decoding.registry.framing import SchemaId

# A registry with no route for GUIDs gives a plain 404, as a wrong URL does. Every registry has the route for ids.
UNUSED_ID_PATH = f"schemas/ids/{2**31 - 1}"
CONTEXT = re.compile(r":\.[^:]*:")  # a qualified subject is :.context:name
BUILT_IN_IMPORTS = ("confluent/", "google/protobuf/", "google/type/")


class ConfluentRegistry:
    """An id is unique only within a context. The registry finds the context by the topic's subject."""

    def __init__(self, client: RegistryClient) -> None:
        self._client = client

    def schema(self, schema_id: SchemaId, topic: str | None) -> RegisteredSchema:
        path = f"schemas/{schema_id.kind}s/{schema_id.value}"
        probe = UNUSED_ID_PATH if schema_id.kind == "guid" else None
        # With a subject named after the record, some registries find the id only if no subject is sent.
        queries = [{}] if topic is None or schema_id.kind == "guid" else [{"subject": f"{topic}-value"}, {}]
        for query in queries:
            if reply := self._client.get(path, probe=probe, required="schema", **query):
                break
        else:
            raise unknown_schema(schema_id.value)
        kind = reply.get("schemaType") or "AVRO"
        form = {"format": "serialized"} if kind == "PROTOBUF" else {}
        if form and not (reply := self._client.get(path, probe=probe, required="schema", **query, **form)):
            raise unknown_schema(schema_id.value)
        schema = RegisteredSchema(kind, reply["schema"], {})
        self._add_references(schema, reply, _context(reply.get("subject")), form)
        return schema

    def _add_references(self, schema: RegisteredSchema, reply: Any, context: str, form: dict[str, str]) -> None:
        """A reference that names no context is in that of the schema which holds it."""
        for reference in reply.get("references") or ():
            name, subject = reference["name"], reference["subject"]
            if name in schema.references or (schema.kind == "PROTOBUF" and name.startswith(BUILT_IN_IMPORTS)):
                continue
            subject = subject if _context(subject) else context + subject
            path = f"subjects/{quote(subject, safe='')}/versions/{int(reference['version'])}"
            if referred := self._client.get(path, required="schema", deleted="true", **form):
                schema.references[name] = referred["schema"]
                self._add_references(schema, referred, _context(referred.get("subject")) or _context(subject), form)
            elif schema.kind != "JSON":  # JSON can be read without its schema
                raise unknown_schema(subject)


def _context(subject: str | None) -> str:
    match = CONTEXT.match(subject or "")
    return match.group() if match else ""
