"""Our ROIs measured by ImageJ itself, and its own ROIs read by us.

These need Java, a display, and ImageJ: Debian's libij-java, or the ij.jar that IMAGEJ_JAR names.
"""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage

import napari_graphlift as gl

JAR = Path(os.environ.get("IMAGEJ_JAR", "/usr/share/java/ij.jar"))
pytestmark = pytest.mark.skipif(
    not (JAR.is_file() and shutil.which("java") and os.environ.get("DISPLAY")), reason="needs ImageJ and a display"
)
SIZES = {"T": 4, "Z": 3, "C": 2, "Y": 30, "X": 40}
LAYOUTS = ["YX", "CYX", "ZYX", "TYX", "ZCYX", "TCYX", "TZYX", "TZCYX"]
CLASSES = {1: "négatif", 2: " CD8\\n: 🙂", 3: ""}
# Each with the share of its pixels that may differ: ImageJ draws curves with few straight pieces.
DRAWN = {
    "rectangle": ("makeRectangle(5, 7, 31, 20);", 0),
    "oval": ("makeOval(4, 6, 51, 32);", 0),
    "diagonals": ("makePolygon(30, 2, 55, 27, 30, 52, 5, 27);", 0),
    "crossing": ("makePolygon(30, 2, 47, 55, 3, 21, 57, 22, 12, 56);", 0),
    "between_pixels": ("makeSelection('polygon', newArray(4.5, 40.5, 40.5, 4.5), newArray(6.5, 6.5, 30.5, 30.5));", 0),
    "past_the_edge": ("makePolygon(-10, -8, 40, 5, 70, 70, 3, 40);", 0),
    "ellipse": ("makeEllipse(5, 8, 52, 50, 0.5);", 0),
    "turned": ("makeRotatedRectangle(10, 15, 50, 40, 17);", 0),
    "rounded": ("makeRectangle(5, 7, 45, 40, 24);", 0.01),
    "spline": ("makePolygon(10, 10, 50, 12, 45, 48, 25, 30, 9, 45); run('Fit Spline');", 0.01),
    "curved_with_hole": ("makeRectangle(5, 7, 45, 40, 24); setKeyDown('alt'); makeOval(15, 15, 20, 16);", 0.01),
    "two_parts": ("makeOval(2, 2, 25, 25); setKeyDown('shift'); makeRectangle(32, 30, 25, 25, 14);", 0.01),
}


def run_macro(folder, lines):
    """With ImageJ's windows, since without them it treats hyperstacks and results otherwise."""
    leave = "close('*'); run('Clear Results'); roiManager('reset'); run('Quit');"
    (folder / "macro.ijm").write_text("\n".join([f"folder = '{folder.as_posix()}/';", *lines, leave]))
    command = ["java", f"-Duser.home={folder}", "-cp", JAR, "ij.ImageJ", "-port0", "-macro", folder / "macro.ijm"]
    subprocess.run(command, check=True, timeout=120)


def labels_for(axes):
    """Objects with holes, several parts, and parts that meet at a corner."""
    axes = axes.replace("C", "")
    random = np.random.default_rng(0)
    noise = ndimage.gaussian_filter(random.normal(size=[SIZES[axis] for axis in axes]), 1.5, axes=(-2, -1))
    labels = (noise * 12).astype(int) % 4 * (random.random(noise.shape) > 0.1)
    labels[labels == 3] = 0
    labels[..., :5, :7] = np.tri(5, 7) * 3  # and one that is a plain polygon
    return gl.Image(labels, axes)


def telling_values(labels):
    """A value for each object in each plane."""
    planes = labels.reshape(-1, SIZES["Y"], SIZES["X"])
    return (planes + 10 * np.arange(len(planes))[:, None, None]).reshape(labels.shape).astype(np.uint16)


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measured")
    lines = ["run('Set Measurements...', 'area min');"]
    for axes in LAYOUTS:
        labels = labels_for(axes)
        values = telling_values(labels.data)
        if "C" in axes:
            values = np.stack([values] * SIZES["C"], -3)
        tifffile.imwrite(folder / f"{axes}.tif", values, imagej=True, metadata={"axes": axes})
        gl.write_outlines(folder / f"{axes}.zip", labels, {"object": [*CLASSES], "class": [*CLASSES.values()]})
        lines += [
            f"open(folder + '{axes}.tif'); roiManager('reset'); roiManager('open', folder + '{axes}.zip');",
            f"run('Clear Results'); roiManager('measure'); saveAs('Results', folder + '{axes}.csv');",
            f"roiManager('deselect'); roiManager('save', folder + '{axes}_saved.zip'); close();",
        ]
    run_macro(folder, lines)
    return folder


@pytest.mark.parametrize("axes", LAYOUTS)
def test_imagej_measures_each_objects_own_pixels_in_its_own_plane(measured, axes):
    labels = labels_for(axes).data
    values, areas = np.unique(telling_values(labels)[labels > 0], return_counts=True)
    results = pd.read_csv(measured / f"{axes}.csv")
    assert results["Min"].tolist() == results["Max"].tolist() == values.tolist()
    assert results["Area"].tolist() == areas.tolist()


@pytest.mark.parametrize("axes", LAYOUTS)
def test_what_imagej_saves_again_comes_back_whole(measured, axes):
    found = gl.read_outlines(measured / f"{axes}_saved.zip", gl.read(measured / f"{axes}.tif"), "object")
    np.testing.assert_array_equal(found.labels, labels_for(axes).data)
    assert found.names == {number: name for number, name in CLASSES.items() if name}


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drawn")
    lines = []
    for name, (drawing, _) in DRAWN.items():
        lines += [
            f"newImage('a', '8-bit black', 60, 60, 1); {drawing} setKeyDown('none');",
            f"saveAs('Selection', folder + '{name}.roi'); setColor(255); fill();",
            f"run('Select None'); saveAs('Tiff', folder + '{name}.tif'); close();",
        ]
    run_macro(folder, lines)
    return folder


@pytest.mark.parametrize("name", DRAWN)
def test_a_roi_holds_the_pixels_that_imagej_fills(drawn, name):
    filled = tifffile.imread(drawn / f"{name}.tif") > 0
    labels = gl.read_outlines(drawn / f"{name}.roi", filled, "object").labels
    assert filled.any() and np.sum((labels > 0) != filled) <= DRAWN[name][1] * filled.sum()
