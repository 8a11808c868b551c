"""Reading the input topic from the stored offsets."""
