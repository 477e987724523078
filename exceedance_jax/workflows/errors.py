"""The error that the command line shows as one line, without a traceback."""


class UsageError(ValueError):
    """A bad setting, or a request that cannot be met. The message gives the remedy."""
