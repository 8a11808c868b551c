"""Labels from a second topic. Outcomes are read ahead into an index, and events one window behind.

Every time in this package is a whole number of microseconds since 1970-01-01 UTC.
"""
