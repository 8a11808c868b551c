"""Score tests that choose steps and pairs among many candidates, from sums that add up over batches."""
