import dataclasses
import doctest
import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import napari_graphlift as gl
from napari_graphlift.cli.app import app
from napari_graphlift.networks import loading
from napari_graphlift.networks.weights import locate

ROOT = Path(__file__).parents[1]
NAMES = {name: getattr(gl, name) for name in gl.__all__}


def test_the_api_loads_neither_qt_nor_napari_nor_cupy_nor_torch():
    script = """
import sys, napari_graphlift as gl
[getattr(gl, name) for name in gl.__all__]
assert not {"napari", "qtpy", "PyQt6", "PySide6", "cupy", "torch", "transformers"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_cartoon_command_loads_no_library_that_only_other_jobs_need(tmp_path):
    script = """
import sys, numpy as np, tifffile
from napari_graphlift.cli.app import app
tifffile.imwrite("a.tif", np.random.default_rng(0).integers(0, 255, (32, 32), np.uint8))
app(["cartoon", "a.tif", "-o", "b.tif"], standalone_mode=False)
loaded = {"pandas", "scipy.ndimage", "scipy.sparse", "skimage", "sklearn", "matplotlib"} & set(sys.modules)
assert not loaded, loaded
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)
    assert (tmp_path / "b.tif").exists()


def test_the_manifest_is_valid():
    from npe2 import PluginManifest

    manifest = PluginManifest.from_distribution("napari-graphlift")
    manifest.validate_imports()
    names = [each.display_name for each in manifest.contributions.widgets]
    assert names == ["Segment", "Superpixel graph", "Stereo", "Review a batch"]
    copy = ROOT / "napari.yaml"  # for tools that look at a repository's root; a link would break on Windows
    assert not copy.is_symlink()
    assert PluginManifest.from_file(copy).contributions.model_dump() == manifest.contributions.model_dump()


def test_docstring_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    modules = {sys.modules[each.__module__] for name in gl.__all__ if callable(each := getattr(gl, name))}
    results = [doctest.testmod(module) for module in modules]
    assert sum(each.attempted for each in results) > 8 and not any(each.failed for each in results)


@pytest.mark.parametrize(
    "page", [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*/*.md"))], ids=lambda page: page.name
)
def test_the_manuals_examples_run_and_its_links_lead_somewhere(page, graphlift, request, monkeypatch):
    """Python blocks share a namespace, and may write the files that the page's commands read."""
    text, namespace = page.read_text("utf-8"), {}
    if page.name == "networks.md":  # on tiny networks, so that nothing is fetched
        folder = request.getfixturevalue("tiny_weights")
        monkeypatch.setattr(loading, "locate", lambda family, _, *rest: locate(family, folder, *rest))
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, namespace)
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("graphlift ") and not line.startswith("graphlift view"):  # that waits for its user
                graphlift(*shlex.split(line, comments=True)[1:])
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (name, anchor)


def reference_rows(*headings):
    """The rows of those tables in the API reference whose first column has one of these headings.

    A cell comes as the name and the arguments of each piece of code in it: `a.b(c, d=1)` is ("a.b", ["c", "d"]).
    """

    def parsed(cell):
        calls = (re.match(r"([\w.-]*)(?:\((.*?)\))?", code).groups("") for code in re.findall(r"`([^`]+)`", cell))
        return [(name, re.findall(r"(?:^|, )(\w+)", arguments)) for name, arguments in calls]

    rows = []
    for table in re.findall(r"(?:^\|.*\n)+", (ROOT / "docs/reference/api.md").read_text("utf-8"), re.MULTILINE):
        head, _, *body = (line.split("|")[1:-1] for line in table.splitlines())
        if head[0].strip() in headings:
            rows += [[parsed(cell) for cell in row] for row in body]
    assert rows, headings
    return rows


def arguments_of(thing):
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, BaseException)):
        return set()
    return set(inspect.signature(thing).parameters)


def is_member(owner, name, arguments):
    """Whether a public class has this attribute, or this method with these arguments."""
    known = set(dir(owner))
    if dataclasses.is_dataclass(owner):
        known |= {each.name for each in dataclasses.fields(owner)}
    if owner is gl.Image:  # its constructor sets most of its attributes
        known |= set(vars(gl.Image([[0.0]])))
    return name in known and not name.startswith("_") and set(arguments) <= arguments_of(getattr(owner, name, None))


def test_the_overview_names_only_calls_that_exist():
    assert [name for _, calls in reference_rows("To") for name, _ in calls if name not in NAMES] == []


def test_the_reference_lists_only_fields_that_exist():
    shared = [each for row in reference_rows("Field") for each in row[0]]
    assert [each for each in shared if not is_member(gl.Result, *each)] == []


def test_the_reference_lists_exactly_the_commands():
    assert {name for row in reference_rows("Command") for name, _ in row[0]} == set(
        typer.main.get_command(app).commands
    )


def test_a_cartoon_and_an_analysis_do_not_import_pandas(tmp_path):
    script = """
import runpy, sys
import numpy as np
import napari_graphlift as gl

gl.analyse([[1, 1, 0, 2]], [[90, 70, 0, 10]], cells={"distance": 1}).summary()
gl.write("a.png", np.arange(64, dtype=np.uint8).reshape(8, 8))
sys.argv = ["graphlift", "cartoon", "a.png", "-o", "b.png"]
try:
    runpy.run_module("napari_graphlift", run_name="__main__")
except SystemExit as end:
    assert not end.code
assert "pandas" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)
    assert (tmp_path / "b.png").exists()
