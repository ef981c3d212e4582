"""The one exception of this package."""


class RunError(ValueError):
    """A folder, a time window or an argument cannot give what was asked of it."""
