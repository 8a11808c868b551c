"""Avro schemas from Apicurio Registry's own API, which tells global ids from content ids."""

import json
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from pydantic import SecretStr

from streamsift.data.row_status import InvalidEvent
from streamsift.decoding.registry.client import RegisteredSchema, RegistryClient
from streamsift.decoding.registry.framing import SchemaId
from streamsift.errors import quoted

API_PATH = re.compile(r"/apis/(?:ccompat|registry)/v\d+/?(?=\s*(?:,|$))")
ID_ROUTES = {"globalId": "globalIds", "contentId": "contentIds", "contentHash": "contentHashes"}
ID_TEXT = re.compile(r"[0-9a-fA-F]{1,64}")


class ApicurioRegistry:
    """The registry at `url`, if that is the address of one of Apicurio's APIs."""

    def __init__(self, url: str, properties: Mapping[str, SecretStr]) -> None:
        # Apicurio 2 and 3 both serve version 2 of the API.
        self._version = 3 if "/apis/registry/v3" in url else 2
        own_url, is_apicurio = API_PATH.subn(f"/apis/registry/v{self._version}", url)
        self._client = RegistryClient(own_url, properties) if is_apicurio else None

    def schema(self, schema_id: SchemaId) -> RegisteredSchema:
        if schema_id.kind not in ID_ROUTES or not ID_TEXT.fullmatch(schema_id.value):
            raise _unreadable(schema_id, "Have the producer send a globalId or a contentId.")
        path = f"ids/{ID_ROUTES[schema_id.kind]}/{schema_id.value}"
        schema = RegisteredSchema("AVRO", json.dumps(self._get(path, schema_id)), {})
        self._add_references(schema, path, schema_id)
        return schema

    def _add_references(self, schema: RegisteredSchema, path: str, schema_id: SchemaId) -> None:
        assert self._client is not None
        for reference in self._client.get(f"{path}/references", probe="system/info") or ():
            if reference["name"] not in schema.references:
                parts = (reference.get("groupId") or "default", reference["artifactId"], reference["version"])
                version = "groups/{}/artifacts/{}/versions/{}".format(*(quote(str(part), safe="") for part in parts))
                content = self._get(version if self._version == 2 else f"{version}/content", schema_id)
                schema.references[reference["name"]] = json.dumps(content)
                self._add_references(schema, version, schema_id)

    def _get(self, path: str, schema_id: SchemaId) -> Any:
        if self._client is None:
            raise _unreadable(schema_id, "Set registry.url to Apicurio's address, ending in /apis/ccompat/v7.")
        if (content := self._client.get(path, probe="system/info")) is None:
            cure = "Check that the producer uses the same registry. For Protobuf, have it use Confluent's serializer."
            raise _unreadable(schema_id, f"The registry has no such Avro schema. {cure}")
        return content


def _unreadable(schema_id: SchemaId, cure: str) -> InvalidEvent:
    message = f"The message has Apicurio Registry's {schema_id.kind} {quoted(schema_id.value)}."
    return InvalidEvent("bad-registry-message", f"{message} {cure}")
