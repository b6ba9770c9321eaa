"""A command's flags, from the options as they are declared."""

import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any, get_args, get_origin

from typer import Option
from typer.core import TyperCommand, TyperOption

from ..runtime.options import Declared, OptionSet

Command = Callable[..., None]


class OnceEach(TyperCommand):
    """Refuses an option that is repeated and takes one value. Click would keep the last, and drop the others."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(args=list(args))[2]
        for each in given:
            if not isinstance(each, TyperOption) or each.multiple or (each.is_flag and not each.secondary_opts):
                continue
            if given.count(each) > 1:
                name = "/".join([*each.opts, *each.secondary_opts])
                several = " For several, use a recipe." if each.name in ("spots", "positive") else ""
                ctx.fail(f"{name} is given more than once. Keep one.{several}")
        return super().parse_args(ctx, args)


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
