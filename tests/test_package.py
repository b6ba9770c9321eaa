import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

import napari_graphlift as gl

ROOT = Path(__file__).parents[1]


def test_the_api_loads_neither_qt_nor_napari_nor_cupy():
    script = """
import sys, napari_graphlift as gl
[getattr(gl, name) for name in gl.__all__]
assert not {"napari", "qtpy", "PyQt6", "PySide6", "cupy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_manifest_is_valid():
    from npe2 import PluginManifest

    manifest = PluginManifest.from_distribution("napari-graphlift")
    manifest.validate_imports()
    assert [each.display_name for each in manifest.contributions.widgets] == ["Segment", "Superpixel graph", "Stereo"]
    copy = ROOT / "napari.yaml"  # for tools that look at a repository's root; a link would break on Windows
    assert not copy.is_symlink()
    assert PluginManifest.from_file(copy).contributions.model_dump() == manifest.contributions.model_dump()


def test_docstring_examples():
    modules = {sys.modules[getattr(gl, name).__module__] for name in gl.__all__}
    results = [doctest.testmod(module) for module in modules]
    assert sum(each.attempted for each in results) > 8 and not any(each.failed for each in results)


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_the_manuals_examples_run_and_its_links_lead_somewhere(page, graphlift):
    """Python blocks share a namespace, and may write the files that the page's commands read."""
    text, namespace = page.read_text("utf-8"), {}
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, namespace)
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("graphlift "):
                graphlift(*line.partition("#")[0].split()[1:])
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_reference_names_the_whole_api():
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in gl.__all__ if name not in reference] == []
