"""Every reader of a number in text. tests/data/test_numbers.py holds them all to one grammar."""
