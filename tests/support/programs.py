"""Finds the other programs that tests run."""

import shutil

import pytest


def program(*names):
    """The path of a program that a test cannot do without."""
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"{names[0]} is not installed")
