"""The search for steps and pairs: in the warm-up on its rows, and afterwards in rounds of screening."""
