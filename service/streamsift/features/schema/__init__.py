"""The fields' types and the model's columns: how they are inferred, and how they grow."""
