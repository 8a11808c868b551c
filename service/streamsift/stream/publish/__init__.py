"""Sending updates and dead letters from the outbox to Kafka."""
