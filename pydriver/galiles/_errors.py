"""The two exceptions that users catch."""


class CaseError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class BlowUp(RuntimeError):
    """The flow became non-finite, or its step fell below `time.dt_min`."""
