"""Times, from text and from numbers, as seconds since 1970-01-01 on the clock of one time zone."""
