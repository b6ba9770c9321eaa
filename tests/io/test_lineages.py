"""Tracks as other tools' own readers see them."""

import numpy as np
import pytest
import tifffile
from support.films import links, renumbered, small_family

import napari_graphlift as gl
from napari_graphlift.widgets.simulated_film import dividing_nuclei

SHAPES = [(120, 140), (30, 70, 80)]


@pytest.mark.parametrize("missing", [0, 0.06])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_challenges_folder_is_valid_and_has_our_links(tmp_path, shape, missing):
    from ctc_metrics.metrics import valid
    from ctc_metrics.utils.filesystem import parse_masks, read_tracking_file

    objects = renumbered(dividing_nuclei(shape, 10, 7, 6, cycle=15).labels, missing)
    gl.write_tracks(folder := tmp_path / "01_RES", tracks := gl.track(objects))
    rows, files = read_tracking_file(str(folder / "res_track.txt")), parse_masks(str(folder))
    masks = np.stack([tifffile.imread(file) for file in files])
    assert valid(files, rows, [np.setdiff1d(each, 0).tolist() for each in masks]) == 1 and masks.dtype == np.uint16
    written = links(objects, masks, {track: parent for track, _, _, parent in rows.tolist() if parent})
    assert set.union(*written) == set.union(*links(objects, tracks.labels, tracks.parents)) and tracks.parents
    assert (len(rows) > len(tracks.track_table["track"])) == bool(missing)


@pytest.mark.parametrize("shape", SHAPES)
def test_geff_is_valid_and_has_our_links_and_units(tmp_path, shape):
    import geff
    from geff.validate.data import ValidationConfig

    objects = renumbered(dividing_nuclei(shape, 10, 7, 6, cycle=15).labels, 0.05)
    film = gl.Image(
        objects, "T" + "ZYX"[-len(shape) :], scale=(3, *[0.5] * len(shape)), units=("s", *["um"] * len(shape))
    )
    gl.write_tracks(path := tmp_path / "a.geff", tracks := gl.track(film))
    checks = ValidationConfig(graph=True, sphere=True, lineage=True, tracklet=True)
    graph, metadata = geff.read(path, data_validation=checks, backend="networkx")
    edges = {tuple((graph.nodes[n]["frame"], graph.nodes[n]["seg_id"]) for n in edge) for edge in graph.edges}
    assert edges == set.union(*links(objects, tracks.labels, tracks.parents))
    assert [axis.unit for axis in metadata.axes] == ["second", *["micrometer"] * len(shape)]
    node = graph.nodes[len(graph) - 1]
    assert node["t"] == 3 * node["frame"]
    assert node["x"] == pytest.approx(0.5 * np.nonzero(objects[node["frame"]] == node["seg_id"])[-1].mean())


def test_labels_by_track_keep_their_geometry(tmp_path):
    tracks = gl.track(gl.Image(small_family(), "TYX", scale=(1, 0.5, 0.5), units=(None, "um", "um")), interval="4 min")
    gl.write(tmp_path / "a.tif", tracks)
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), tracks.labels)
    back = gl.read(tmp_path / "a.tif")
    assert back.axes == "TYX" and back.spacing == (0.5, 0.5)
    assert (back.scale[0], back.units[0]) in [(4, "min"), (240, "s")]


@pytest.mark.parametrize("name", ["tracks", "tracks.geff"])
def test_only_a_folder_of_tracks_is_replaced_and_only_when_asked(tmp_path, name):
    gl.write_tracks(path := tmp_path / name, tracks := gl.track(small_family()))
    with pytest.raises(gl.InputError, match="exists"):
        gl.write_tracks(path, tracks)
    gl.write_tracks(path, tracks, overwrite=True)
    (other := tmp_path / f"my {name}").mkdir()
    (other / "thesis.docx").touch()
    with pytest.raises(gl.InputError):
        gl.write_tracks(other, tracks, overwrite=True)
    assert sorted(each.name for each in tmp_path.iterdir()) == [other.name, name] and (other / "thesis.docx").exists()
