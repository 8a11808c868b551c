"""The experiments of Ghosal, De and Ghosh (arXiv:2501.10930) and a calibration study, run through `Selector`."""
