"""The parsers of a number in text. tests/data/test_numbers.py checks them all against one grammar."""
