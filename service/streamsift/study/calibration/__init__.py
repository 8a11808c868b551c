"""The calibration study: of the columns given a probability, what share is real? See docs/calibration.md."""
