"""The one error that inference raises."""


class CapacityError(ValueError):
    """A method or a sampler has reached one of its stated limits. The message names the limit and the cure."""
