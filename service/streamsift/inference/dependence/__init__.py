"""Dependence between events: measuring it, and correcting the search and the standard errors for it."""
