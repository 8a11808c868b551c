"""Bytes or rows in; a numeric batch and its rejects out."""
