"""The experiments of Ghosal, De and Ghosh (arXiv:2501.10930), run through the same `Selector` that users get."""
