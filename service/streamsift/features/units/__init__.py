"""The units by which events may be alike, such as users or days: which fields name them, and their hashes."""
