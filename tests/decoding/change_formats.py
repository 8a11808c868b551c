"""One row's changes as each source writes them. Each writer takes the operation, the old row and the new row."""

import json


def changed_columns(before, after):
    return {key: value for key, value in before.items() if after[key] != value}


def as_text(row):
    return {key: None if value is None else str(value) for key, value in row.items()}


def dynamodb_image(row):
    return {key: {"S": value} if isinstance(value, str) else {"N": str(value)} for key, value in given(row).items()}


def given(row):
    """A document store has no key for what is not known yet."""
    return {key: value for key, value in row.items() if value is not None}


def avro_unions(row):
    names = {int: "long", float: "double", str: "string"}
    return {
        "db.shop.Value": {key: None if value is None else {names[type(value)]: value} for key, value in row.items()}
    }


def extended_json(row):
    names = {int: "$numberLong", float: "$numberDouble"}
    return {
        key: value if isinstance(value, str) else {names[type(value)]: str(value)} for key, value in given(row).items()
    }


def debezium(op, before, after):
    return {"before": before, "after": after, "op": op, "source": {"lsn": 7}, "ts_ms": 1}


def debezium_in_avro_json(op, before, after):
    return debezium(op, before and avro_unions(before), after and avro_unions(after))


def debezium_mongodb(op, before, after):
    return debezium(op, *(row and json.dumps(extended_json(row)) for row in (before, after)))


def flattened(op, before, after):
    markers = {"__op": op, "__deleted": str(op == "d").lower(), "__table": "t", "__source_ts_ms": 5}
    return (after or before) | markers | {f"__before_{key}": (before or {}).get(key) for key in ("y", "age")}


def flattened_with_schema(op, before, after):
    return {"schema": {"type": "struct", "fields": []}, "payload": flattened(op, before, after)}


def maxwell(op, before, after):
    kind = {"c": "insert", "r": "bootstrap-insert", "u": "update", "d": "delete"}[op]
    old = {"old": changed_columns(before, after)} if op == "u" else {}
    return {"database": "shop", "table": "t", "type": kind, "ts": 17, "xid": 3, "data": after or before, **old}


def maxwell_without_nulls(op, before, after):
    message = maxwell(op, before, after)
    return message | {"data": given(message["data"])}


def dms(op, before, after):
    metadata = {"record-type": "data", "operation": {"c": "insert", "r": "load", "u": "update", "d": "delete"}[op]}
    return {
        "data": after or before,
        "metadata": metadata,
        **({"BeforeImage": before} if op == "u" else {}),
    }


def canal(op, before, after):
    kind = {"c": "INSERT", "r": "INSERT", "u": "UPDATE", "d": "DELETE"}[op]
    old = [as_text(changed_columns(before, after))] if op == "u" else None
    return {"data": [as_text(after or before)], "old": old, "type": kind, "isDdl": False, "table": "t", "es": 1}


def golden_gate(op, before, after):
    """With compressed updates: `after` has only the columns that changed."""
    after = changed_columns(after, before) if op == "u" else after
    rows = {key: row for key, row in (("before", before), ("after", after)) if row is not None}
    return {"table": "T", "op_type": {"c": "I", "r": "I", "u": "U", "d": "D"}[op], "op_ts": "2020-05-13", **rows}


def dynamodb(op, before, after):
    images = {key: dynamodb_image(row) for key, row in (("OldImage", before), ("NewImage", after)) if row}
    kind = {"c": "INSERT", "r": "INSERT", "u": "MODIFY", "d": "REMOVE"}[op]
    return {"eventName": kind, "eventSource": "aws:dynamodb", "dynamodb": {"SizeBytes": 9, **images}}


def dynamodb_for_lambda(op, before, after):
    return {"Records": [dynamodb(op, before, after)]}


def mongodb(op, before, after):
    rows = {
        key: extended_json(row) for key, row in (("fullDocumentBeforeChange", before), ("fullDocument", after)) if row
    }
    kind = {"c": "insert", "r": "insert", "u": "update", "d": "delete"}[op]
    return {"operationType": kind, "documentKey": {"_id": {"$oid": "0" * 24}}, **rows}


WRITERS = [
    debezium,
    debezium_in_avro_json,
    debezium_mongodb,
    flattened,
    flattened_with_schema,
    maxwell,
    maxwell_without_nulls,
    dms,
    canal,
    golden_gate,
    dynamodb,
    dynamodb_for_lambda,
    mongodb,
]
