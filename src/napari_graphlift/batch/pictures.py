"""Small outline pictures, and the sheet that shows a whole batch at a glance."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
from PIL import ImageDraw, ImageFont

from ..images.auxiliary import long_axes
from ..images.image import Image
from ..images.intensities import counted
from ..images.numbering import ranked

SIDE = 320  # pixels
CAPTION = 40  # pixels
OUTLINE = (255, 230, 0)
PLAIN = (230, 230, 230)
ALARM = (255, 110, 90)


def outline_picture(image: Image, objects: Any) -> Image:
    """The first frame's middle slice, with its objects outlined. Lazy data is read only where it is shown."""
    from skimage.segmentation import find_boundaries

    def shown(each: Image) -> Image:
        frame = each.frame(0)
        depth = frame.sizes.get("Z", 1) if len(long_axes(frame)) > 2 else 0
        step = max(1, max(frame.label_shape) // (2 * SIDE))
        window = (
            slice(depth // 2, depth // 2 + 1) if name == "Z" and depth else slice(None, None, step)
            for name in frame.label_axes
        )
        return frame.crop(tuple(window)).plane()

    values, valid = counted(shown(image))
    low, high = np.percentile(
        values[np.ones(values.shape[:2], bool) if valid is None or not valid.any() else valid], (0.5, 99.7), axis=0
    )
    colours = np.nan_to_num((values - low) / np.where(high > low, high - low, 1)).clip(0, 1)
    if colours.shape[-1] != 3:
        tints = (
            np.ones((1, 3))
            if colours.shape[-1] == 1
            else np.resize([[0, 1, 0], [1, 0, 1], [0, 0.5, 1]], (colours.shape[-1], 3))
        )
        colours = (colours @ tints).clip(0, 1)
    size = [max(1, round(each * SIDE / max(values.shape[:2]))) for each in values.shape[1::-1]]
    pixels = np.array(PIL.Image.fromarray(np.rint(255 * colours).astype(np.uint8)).resize((size[0], size[1])))
    labels = PIL.Image.fromarray(ranked(np.asarray(shown(image.like_labels(objects))))[0])
    pixels[find_boundaries(np.array(labels.resize((size[0], size[1]), PIL.Image.Resampling.NEAREST)), mode="inner")] = (
        OUTLINE
    )
    return Image(pixels, "YXC")


def contact_sheet(entries: Sequence[tuple[Path | None, str, str, bool]]) -> Image:
    """Each entry is a picture, two lines of caption, and whether it needs a look."""
    import matplotlib

    font = ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), 13)
    columns = math.ceil(math.sqrt(len(entries)))
    sheet = PIL.Image.new(
        "RGB", (columns * (SIDE + 8), math.ceil(len(entries) / columns) * (SIDE + CAPTION)), (24, 24, 24)
    )
    draw = ImageDraw.Draw(sheet)
    for index, (path, title, note, alarm) in enumerate(entries):
        left = 4 + index % columns * (SIDE + 8)
        top = index // columns * (SIDE + CAPTION)
        if path is not None and path.exists():
            with PIL.Image.open(path) as picture:
                sheet.paste(picture, (left, top + CAPTION))
        for line, text in enumerate((title, note)):
            text = " ".join(text.split())
            while draw.textlength(text, font) > SIDE:
                text = "…" + text[2:] if not line else text[:-2] + "…"
            draw.text((left, top + 5 + 16 * line), text, ALARM if alarm else PLAIN, font)
    return Image(np.array(sheet), "YXC")
