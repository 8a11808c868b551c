"""The forms that events take in memory, and what their values and names mean."""
