"""Outlining single cells as examples, with a pretrained network."""

from ..images.image import Image
from ..images.picture import prepare
from ..networks.loading import load_sam
from ..networks.weights import Pretrained
from ..painting.prompted.cell_outliner import CellOutliner, NoCellError, with_cell
from ..painting.prompted.cell_prompts import CellPrompt, prompt_of
from ..painting.prompted.patches import Patch
from ..runtime.monitor import Monitor

__all__ = ["CellOutliner", "CellPrompt", "NoCellError", "Patch", "outliner_for", "prompt_of", "with_cell"]


def outliner_for(plane: Image, pretrained: Pretrained, monitor: Monitor) -> CellOutliner:
    """For an image of one slice and one frame."""
    pixels = prepare(plane.frame(0)).data.reshape(plane.sizes["Y"], plane.sizes["X"], -1)
    return CellOutliner(load_sam(pretrained, monitor), pixels)
