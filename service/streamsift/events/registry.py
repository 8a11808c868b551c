"""Avro, Protobuf and JSON Schema messages, decoded by confluent-kafka's deserializers."""
