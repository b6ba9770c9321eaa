"""The exceptions and warnings that users meet. Code that acts on one tests its type, never its wording."""


class InputError(ValueError):
    """The input cannot be used. This is a `ValueError`, whose message names the cause and the remedy."""


class TooLargeError(InputError):
    """The job is past a stated limit, and was refused before it allocated. This is an `InputError`."""


class UnrectifiedError(InputError):
    """So little matches along a stereo pair's rows that it may not be rectified."""


class NotNucleiError(InputError):
    """There are no strokes, and the image is not of the kind that is counted without any."""


class BackendError(RuntimeError):
    """The CUDA backend cannot run; the message names the reason and the remedy."""


class Cancelled(Exception):
    """The task's ``cancel`` event was set."""


class GraphliftWarning(UserWarning):
    """The task ran, but its result may not be what was meant."""


class UnrectifiedWarning(GraphliftWarning):
    """A stereo pair's matching points do not share a row."""


class DoubtfulCountWarning(GraphliftWarning):
    """Many of the objects that were counted may be wrong. This is a `GraphliftWarning`."""


Doubt = str | GraphliftWarning  # plain text will do unless some code acts on it


def describe(error: BaseException) -> str:
    """One line for a user."""
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Close other programs, or crop or downsample the image."
    text = error.strerror if isinstance(error, OSError) and error.strerror and not error.filename else str(error)
    expected = isinstance(error, InputError | BackendError | Cancelled | OSError)
    return " ".join((text if expected else f"Unexpected {type(error).__name__}: {text}").splitlines())
