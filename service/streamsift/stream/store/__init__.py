"""The model's record in Redis."""
