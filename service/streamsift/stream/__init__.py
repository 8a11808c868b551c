"""Kafka and Redis: the worker, its commit, and the servers' clients. docs/commit.md describes the protocol."""
