"""Harnesses for atheris. Each module has `check`, which must hold for any bytes, and `seeds`."""
