"""The exceptions and warnings that users meet."""


class InputError(ValueError):
    """The input cannot be used; the message names the cause and the remedy."""


class TooLargeError(InputError):
    """The job is past a stated limit and was refused before it allocated."""


class BackendError(RuntimeError):
    """The CUDA backend cannot run; the message names the reason and the remedy."""


class Cancelled(Exception):
    """The task's ``cancel`` event was set."""


class GraphliftWarning(UserWarning):
    """The task ran, but its result may not be what was meant."""
