"""Selecting with a network: the wait after a click, and edges in large photos. Needs a display or xvfb-run.

python benchmarks/networks.py DATA
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import napari
import numpy as np
import torch
from common import Target, conclude, iou, print_table, timed
from live import seconds_after
from scipy import ndimage
from skimage import data
from skimage.transform import resize
from torch.nn.functional import interpolate
from transformers import Sam2Model

import napari_graphlift as gl
from napari_graphlift.networks.weights import SAM
from napari_graphlift.widgets.launch import PLUGIN, wait_until_idle

SHAPE = 2000, 3000
BAND = 16  # pixels on either side of the true outline
CLICKS = [(150, 290), (250, 130), (300, 365), (60, 60), (240, 290)]  # on the coffee photo
Case = tuple[np.ndarray, np.ndarray]  # a photo, and its truth: 2 on the thing, 1 off it and 0 where unknown


class SamAlone:
    """transformers' own code, with the same weights."""

    def __init__(self, image: np.ndarray) -> None:
        self.model, self.shape = Sam2Model.from_pretrained(SAM.default.name).eval(), image.shape[:2]
        pixels = torch.tensor((image / 255 - (0.485, 0.456, 0.406)) / (0.229, 0.224, 0.225)).float().permute(2, 0, 1)
        pixels = interpolate(pixels[None], (1024, 1024), mode="bilinear", antialias=True)
        self.embeddings = self.model.get_image_embeddings(pixels)

    def decode(self, places: Any) -> torch.Tensor:
        """The best logits for one point, or for a box's two corners."""
        placed = torch.tensor(np.reshape(places, (-1, 2))[:, ::-1] * 1024 / self.shape[::-1]).float()
        if len(placed) == 1:
            prompt = {"input_points": placed[None, None], "input_labels": torch.ones(1, 1, 1, dtype=torch.int64)}
        else:
            prompt = {"input_boxes": placed.reshape(1, 1, 4)}
        answer = self.model(image_embeddings=self.embeddings, multimask_output=len(placed) == 1, **prompt)
        return answer.pred_masks[0, 0, answer.iou_scores.argmax()]

    def labels(self, places: Any) -> np.ndarray:
        return 1 + (interpolate(self.decode(places)[None, None], self.shape, mode="bilinear")[0, 0] > 0).numpy()


def enlarged(image: np.ndarray) -> np.ndarray:
    return resize(image, SHAPE, order=3, preserve_range=True).clip(0, 255).astype(np.uint8)


def clicks(image: np.ndarray) -> dict[str, float]:
    """Each click replaces the last, so the layer of labels is there but no answer of the network is reused."""
    places = (np.array(CLICKS) * image.shape[:2] // data.coffee().shape[:2]).tolist()
    peer = SamAlone(image)
    decoder = np.median([timed(peer.decode, place)[1] for place in places])

    viewer = napari.Viewer()
    viewer.window.resize(1280, 720)
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Segment")[1]
    viewer.add_image(image, name="photo")
    widget.controls.job.value, widget.controls.pretrained.value = "select", True
    wait_until_idle(widget)
    widget.strokes.start_painting(2)
    strokes, times = viewer.layers["photo strokes"], []
    strokes.paint((image.shape[0] // 2, image.shape[1] // 2), 2)
    for place in places:
        wait_until_idle(widget)
        strokes.data[:] = 0
        times.append(seconds_after(lambda place=place: strokes.paint(place, 2), widget))
    viewer.close()
    view, whole = np.median(times, 0).tolist()
    return {"decoder s": float(decoder), "view s": view, "whole s": whole, "view / decoder": view / float(decoder)}


def edge_cases(folder: Path) -> Iterator[tuple[str, Case]]:
    """No set at hand has truth at several megapixels, so such photos are made from small ones, in three ways."""
    for case in sorted(folder.iterdir())[2::12]:
        image, truth = (iio.imread(next(case.glob(f"{name}.*"))) for name in ("image", "truth"))
        image, more = image[..., :3], [(0, size - own) for size, own in zip(SHAPE, truth.shape, strict=True)]
        thing = resize(ndimage.gaussian_filter((truth == 2) + 0.5 * (truth == 0), 1), SHAPE, order=3) > 0.5
        ground = np.pad(data.coffee(), ((0, 1600), (0, 2400), (0, 0)), "reflect")
        large = enlarged(image)
        yield "Enlarged", (large, resize(truth, SHAPE, order=0))
        yield "Pasted, with a sharp outline", (np.where(thing[..., None], large, ground), 1 + thing)
        ground[: len(image), : image.shape[1]] = image
        yield "A small thing in a large picture", (ground, np.pad(truth, more, constant_values=1))


def edges(image: np.ndarray, truth: np.ndarray) -> list[float]:
    """From the thing's box: the per cent of wrong pixels near the true outline, and the IoU; SAM's, then ours."""
    rows, columns = np.nonzero(truth == 2)
    box = int(rows.min()), int(columns.min()), int(rows.max()) + 1, int(columns.max()) + 1
    near = (truth > 0) & (sum(ndimage.distance_transform_edt(truth == side) for side in (1, 2)) <= BAND)
    found = SamAlone(image).labels(box), gl.segment(image, box=box, pretrained=True).labels
    return [*(100 * float(np.mean(each[near] != truth[near])) for each in found), *(iou(each, truth) for each in found)]


@torch.no_grad()
def main(folder: Path) -> None:
    gl.segment(data.coffee(), box=(60, 315, 330, 435), pretrained=True)  # fetches the weights and loads the kernels
    waits = {"0.24 megapixels": clicks(data.coffee()), "6 megapixels": clicks(enlarged(data.coffee()))}
    print_table([{"photo": name, **row} for name, row in waits.items()])
    scores: dict[str, list[list[float]]] = {}
    for name, case in edge_cases(folder / "objects"):
        scores.setdefault(name, []).append(edges(*case))
    means = {name: np.mean(each, 0).tolist() for name, each in scores.items()}
    columns = "SAM % wrong at the edge", "ours", "SAM IoU", "our IoU"
    print_table([{"photo": name, **dict(zip(columns, row, strict=True))} for name, row in means.items()])
    quick = [Target(f"{name}: view / decoder", row["view / decoder"], "<=", 2) for name, row in waits.items()]
    conclude(
        [*quick, *(Target(f"{name}: edge errors / SAM's", row[1] / row[0], "<=", 1) for name, row in means.items())]
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
