"""Messages and tables in, flat events out. A result never depends on earlier batches."""
