"""Kafka clients, topic administration, and the producer and subscriber of the commands."""
