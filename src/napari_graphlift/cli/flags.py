"""A command's flags, from the options as they are declared."""

import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any, get_args, get_origin

from typer import Option

from ..runtime.options import Declared, OptionSet

Command = Callable[..., None]


def with_flags(
    options: type[OptionSet], only: Collection[str] = (), but: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command that takes ``**options`` a flag for each plain option, or for `only` these.

    An option that is among the command's own parameters keeps that flag.
    """

    def add_flags(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        for option in options.declared().values():
            is_wanted = option.name in only if only else option.plain
            if is_wanted and option.name not in but and option.name not in signature.parameters:
                parameters.append(_parameter(option))
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return add_flags


def help_of(options: type[OptionSet], name: str) -> str:
    return options.declared()[name].about


def _parameter(option: Declared) -> inspect.Parameter:
    flag = "--" + option.name.replace("_", "-")
    kind: Any = option.kind
    about = option.about
    if kind is bool and option.default:
        flag = f"{flag}/--no-{flag[2:]}"
    if get_origin(kind) is tuple:
        kind = list[get_args(kind)[0]]  # type: ignore[misc]
        about += " Repeatable."
    if option.default is None:
        kind = kind | None
    annotation = Annotated[kind, Option(flag, help=about)]
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=annotation)
