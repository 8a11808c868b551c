"""Steps, calendar columns, tags and pairs: their candidates, their names and their values."""
