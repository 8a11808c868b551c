"""Files and data frames as batches."""
