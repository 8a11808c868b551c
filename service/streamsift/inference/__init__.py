"""Arrays in, arrays out: no I/O, clock, logging or global random state."""
