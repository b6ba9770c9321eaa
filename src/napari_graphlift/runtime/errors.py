"""The exceptions and warnings that users meet."""

UNRECTIFIED = "unrectified"  # a widget or a command that finds this word in a message offers its own remedy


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


def describe(error: BaseException) -> str:
    """One line for a user."""
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Close other programs, or crop or downsample the image."
    text = error.strerror if isinstance(error, OSError) and error.strerror and not error.filename else str(error)
    expected = isinstance(error, InputError | BackendError | Cancelled | OSError)
    return " ".join((text if expected else f"Unexpected {type(error).__name__}: {text}").splitlines())
