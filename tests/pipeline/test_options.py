"""An option is declared once, and the front ends leave the stages to the pipeline."""

import ast
import inspect
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import napari_graphlift as gl
from napari_graphlift.cli.flags import with_flags
from napari_graphlift.pipeline.recipe import TASKS
from napari_graphlift.runtime.options import option


class Extended(gl.CountOptions):
    roundness: float = option(0.25, "Least roundness", "Leave out what is less round.", ge=0, le=1)


def test_a_new_option_gets_its_flag_its_check_and_its_docstring():
    app = typer.Typer()
    given = []

    @app.command()
    @with_flags(Extended)
    def command(**options):
        given.append(Extended.checked(options))

    CliRunner().invoke(app, ["--roundness", "0.5", "--no-separate"], catch_exceptions=False)
    assert given == [Extended(roundness=0.5, separate=False)]
    with pytest.raises(gl.InputError, match=r"roundness is 2: .* less than or equal to 1"):
        Extended.checked({"roundness": 2})
    assert "roundness : float, default 0.25\n    Leave out what is less round." in Extended.as_parameters()


def test_a_new_option_gets_its_control(viewer):
    from napari_graphlift.widgets.common.option_controls import OptionControls

    controls = OptionControls(Extended)
    assert Extended.checked(controls.entries()) == Extended()
    assert (controls["roundness"].label, controls["roundness"].max) == ("Least roundness", 1)
    changed = Extended(roundness=0.75, min_size=0.00125, max_size=3e9, split=-0.5, separate=False)
    controls.show(changed)
    assert Extended.checked(controls.entries()) == changed


@pytest.mark.parametrize(
    ("task", "function"),
    [
        ("graph", "build_graph"),
        ("cartoon", "cartoon"),
        ("refine", "refine"),
        ("segment", "segment"),
        ("stereo", "stereo"),
    ],
)
def test_a_recipe_has_the_defaults_of_its_function(task, function):
    parameters = inspect.signature(getattr(gl, function)).parameters
    keywords = TASKS[task]().keywords()
    if "pairwise" in keywords:
        assert keywords["pairwise"] == "potts"
        keywords["pairwise"] = None  # which means the same
    assert {name: parameters[name].default for name in keywords} == keywords


def test_no_front_end_runs_a_stage_itself():
    stages = {"segment", "Segmenter", "refine", "cartoon", "count_objects", "measure_objects", "analyse", "track"}
    # Compiling ahead and a palette for all tiles give no result.
    exempt = {"widgets/common/warm_up.py", "tiling/overview.py"}
    root = Path(gl.__file__).parent
    callers = set()
    for path in (path for folder in ("batch", "cli", "tiling", "widgets") for path in (root / folder).rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.module is None]
        public = {each.name for node in imports for each in node.names} & stages | {f"gl.{name}" for name in stages}
        if any(isinstance(node, ast.Call) and ast.unparse(node.func) in public for node in nodes):
            callers.add(path.relative_to(root).as_posix())
    assert callers == exempt
