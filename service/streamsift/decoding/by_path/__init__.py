"""The fast path of long streams: a batch is read into a table with a column for each path in its documents.

Envelopes, wrappers and limits are then judged for whole columns. Any message in doubt is left to the plain path.
"""
