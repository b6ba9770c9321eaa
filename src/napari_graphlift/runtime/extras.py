"""Libraries that only an extra installs."""

import importlib
from typing import Any

from .errors import InputError


def optional(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(
            f"{purpose} needs {package}, which is not installed. Install napari-graphlift with its '{extra}' extra."
        ) from error
