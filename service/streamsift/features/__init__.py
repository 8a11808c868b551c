"""Decoded events in, the design matrix out."""
