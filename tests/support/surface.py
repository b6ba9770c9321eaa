"""What a program can rely on, as plain data. ``python tests/support/surface.py`` prints it, to record a release."""

import dataclasses
import inspect
import json
import typing
from importlib.resources import files

import typer
import yaml

import napari_graphlift as gl
from napari_graphlift.cli.app import app


def arguments(function):
    def default(each):
        return "required" if each.default is each.empty else repr(each.default)

    return [[each.name, each.kind.name, default(each)] for each in inspect.signature(function).parameters.values()]


def describe(thing):
    if isinstance(thing, dict):
        return {"attributes": sorted(thing)}
    if not inspect.isclass(thing):
        return {"arguments": arguments(thing)}
    if issubclass(thing, BaseException):
        return {"bases": [base.__name__ for base in thing.__mro__[1:]]}
    members = [name for name in dir(thing) if not name.startswith("_")]
    fields = [each.name for each in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    if thing is gl.Image:  # its constructor sets most of its attributes
        fields += [name for name in vars(gl.Image([[0.0]])) if not name.startswith("_")]
    return {
        "arguments": arguments(thing),
        "bases": [base.__name__ for base in thing.__mro__[1:] if base.__name__ in gl.__all__],
        "attributes": sorted({*members, *fields}),
        "methods": {name: arguments(getattr(thing, name)) for name in members if callable(getattr(thing, name))},
    }


def parameter(each, command):
    kind = typing.get_type_hints(inspect.unwrap(command.callback))[each.name]
    return {
        "flags": each.opts if each.param_type_name == "option" else [],
        "required": each.required,
        "default": None if each.default is None else str(each.default),
        "values": each.nargs,
        "choices": list(typing.get_args(kind)) if typing.get_origin(kind) is typing.Literal else [],
    }


def commands():
    return {
        name: {
            "positional": [parameter(each, command) for each in command.params if each.param_type_name == "argument"],
            "options": [parameter(each, command) for each in command.params if each.param_type_name == "option"],
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def surface():
    manifest = yaml.safe_load((files(gl) / "napari.yaml").read_text("utf-8"))["contributions"]
    manifest["commands"] = [{"id": each["id"]} for each in manifest["commands"]]  # where the code lies is internal
    return {
        "names": {name: describe(getattr(gl, name)) for name in gl.__all__},
        "commands": commands(),
        "manifest": manifest,
    }


if __name__ == "__main__":
    print(json.dumps(surface(), separators=(",", ":")).replace('},"', '},\n"'))
