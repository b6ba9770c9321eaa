"""Every public name has a full numpydoc docstring, and the reference is written from those.

`test_package.py` runs their examples.
"""

import inspect
import re
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import napari_graphlift as gl
from napari_graphlift.runtime.docstrings import shared_parameters

ROOT = Path(__file__).parents[1]
reference = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts/write-reference")))

FUNCTIONS = [name for name in gl.__all__ if inspect.isfunction(getattr(gl, name))]
CLASSES = [name for name in gl.__all__ if inspect.isclass(getattr(gl, name))]


def entries(thing, heading):
    return reference.entries_of(reference.sections_of(thing).get(heading, ""))


def names_in(found):
    return [name.strip(" *\\") for entry in found for name in entry.name.split(",")]


def check_text(thing):
    assert reference.summary_of(thing), "it has no summary"
    assert not re.search(r"^ *\{\w+\}$", thing.__doc__, re.MULTILINE), "it lacks @shared_parameters"
    assert "docs/reference/api.md" not in thing.__doc__, "it points to the manual in place of a description"


def check_parameters(thing):
    documented = entries(thing, "Parameters")
    assert sorted(names_in(documented)) == sorted(set(inspect.signature(thing).parameters) - {"self"})
    assert [entry.name for entry in documented if not entry.kind or not entry.description] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_parameters_and_what_it_returns_and_has_an_example(name):
    function = getattr(gl, name)
    check_text(function)
    check_parameters(function)
    if inspect.signature(function).return_annotation not in (None, "None"):
        returned = entries(function, "Returns")
        assert returned and all(entry.description for entry in returned)
    assert ">>> " in reference.sections_of(function).get("Examples", "")


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_attributes_and_methods(name):
    owner = getattr(gl, name)
    check_text(owner)
    if "Parameters" in reference.sections_of(owner):
        check_parameters(owner)
    attributes = entries(owner, "Attributes")
    assert [entry.name for entry in attributes if not entry.kind or not entry.description] == []
    is_interface = getattr(owner, "_is_protocol", False) or inspect.isabstract(owner)
    if not issubclass(owner, BaseException) and not is_interface:
        assert attributes or entries(owner, "Parameters")
    methods = reference.methods_of(owner)
    assert [each for each, method in methods.items() if not method.__doc__] == []
    for method in methods.values():
        check_text(method)
        if "Parameters" in reference.sections_of(method):
            check_parameters(method)


def test_the_reference_is_up_to_date():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "Run scripts/write-reference."


def test_the_list_of_recipe_keys_is_up_to_date_and_whole():
    page = reference.RECIPES_PAGE.read_text("utf-8")
    assert page == reference.recipes_page(), "Run scripts/write-reference."
    assert [key for recipe in reference.TASKS.values() for key in recipe.model_fields if f"`{key}`" not in page] == []


def test_a_shared_parameter_is_filled_in_at_its_indentation_and_other_braces_stay():
    def task():
        pass

    task.__doc__ = "Such as {spacing}.\n\n    {cancel}\n    {3: 2}\n"
    assert shared_parameters(task).__doc__.splitlines()[::2] == [
        "Such as {spacing}.",
        "    cancel : threading.Event, optional",
        "    {3: 2}",
    ]
    task.__doc__ = "{misspelt}"
    with pytest.raises(KeyError, match="misspelt"):
        shared_parameters(task)


def test_the_api_loads_without_docstrings():
    script = "import napari_graphlift as gl; assert gl.partition.__doc__ is None"
    subprocess.run([sys.executable, "-B", "-OO", "-c", script], check=True)
