"""The table of sources of unary costs. It imports none of them, so settings and commands can read it at no cost."""

import os
from dataclasses import dataclass, replace
from functools import cache
from pkgutil import resolve_name
from typing import Any, Literal, get_args

from ..networks.weights import DINO, SAM, Family, Pretrained, require_pretrained
from ..runtime.errors import InputError
from ..runtime.limits import require_choice

Ability = Literal["takes_box", "trains_model", "labels_frames", "runs_in_tiles", "handles_volumes"]


@dataclass(frozen=True)
class CostSource:
    """A way to turn an image and prompts into costs, and what it can do.

    Add one to `COST_SOURCES` to make it a mode of `segment`.

    Attributes
    ----------
    predictor : type or str
        A subclass of `Predictor`, or its "module:name".
    takes_box : bool
        A box around an object is a prompt.
    takes_click : bool
        One click or stroke is enough; the rest of the image becomes a background label.
    trains_model : bool
        It learns a `Model`, which can be saved and applied. Its predictor is a `ModelPredictor`.
    labels_frames : bool
        Its model is learnt once for a time series, which is labelled frame by frame. Otherwise time is taken as depth.
    runs_in_tiles : bool
        Its model can label the parts of a large image alone.
    wide_filters : bool
        Its tiles need a wide overlap.
    handles_volumes : bool
        It takes 3D images.
    networks : tuple
        The pretrained networks that it runs.
    takes_extent : bool
        It can be told whether a click means a part, a thing or a group.
    starts_unaided : bool
        It finds stained nuclei with no strokes, and strokes correct that.

    See Also
    --------
    Predictor : What works out the costs, with an example.

    Examples
    --------
    >>> import napari_graphlift as gl
    >>> [mode for mode, source in gl.COST_SOURCES.items() if source.takes_box]
    ['objects']
    """

    predictor: type | str
    takes_box: bool = False
    takes_click: bool = False
    trains_model: bool = False
    labels_frames: bool = False
    runs_in_tiles: bool = False
    wide_filters: bool = False
    handles_volumes: bool = True
    networks: tuple[Family, ...] = ()
    takes_extent: bool = False
    starts_unaided: bool = False

    def load(self, pretrained: Pretrained = False) -> Any:
        """Import the predictor.

        Parameters
        ----------
        pretrained : bool, str or path, optional
            The weights that it is to use, if it runs a network.

        Returns
        -------
        type
            A subclass of `Predictor`.
        """
        kind = resolve_name(self.predictor) if isinstance(self.predictor, str) else self.predictor
        if not pretrained:
            return kind
        return _with_weights(kind, True if pretrained is True else os.fspath(pretrained))


@cache
def _with_weights(kind: type, pretrained: bool | str) -> type:
    return type(kind.__name__, (kind,), {"pretrained": pretrained})


CLASS_SOURCE = CostSource(
    f"{__package__}.classes.predictor:ClassPredictor",
    trains_model=True,
    labels_frames=True,
    runs_in_tiles=True,
    wide_filters=True,
)
COST_SOURCES = {
    "objects": CostSource(f"{__package__}.objects.predictor:ObjectPredictor", takes_box=True, takes_click=True),
    "classes": CLASS_SOURCE,
    "nuclei": replace(CLASS_SOURCE, starts_unaided=True),
    "network": CostSource(f"{__package__}.tiny_network.predictor:NetworkPredictor"),
}
PRETRAINED_SOURCES = {  # what `pretrained` puts in a mode's place
    "objects": CostSource(
        f"{__package__}.prompted.predictor:PromptedPredictor",
        takes_box=True,
        takes_click=True,
        networks=(SAM,),
        takes_extent=True,
    ),
    "classes": replace(
        CLASS_SOURCE, predictor=f"{__package__}.deep_features.predictor:DeepClassPredictor", networks=(SAM, DINO)
    ),
}
Extent = Literal["part", "thing", "group", "surest"]  # what a click may mean: by size, or by the network's own score
EXTENTS = get_args(Extent)
CELL_SOURCE = replace(CLASS_SOURCE, predictor=f"{__package__}.cell_model.predictor:CellPredictor")
EMPTY_SOURCE = replace(CLASS_SOURCE, predictor=f"{__package__}.nuclei.empty:EmptyPredictor")
FOREST_SOURCE = replace(CLASS_SOURCE, predictor=f"{__package__}.forest.predictor:ForestPredictor", wide_filters=False)


def source_for(mode: str, pretrained: Pretrained = False) -> CostSource:
    """Where there is no model, which would bring its own."""
    require_choice("mode", mode, tuple(COST_SOURCES))
    require_pretrained(pretrained)
    if pretrained:
        if mode not in PRETRAINED_SOURCES:
            raise InputError(f"Mode {mode!r} uses no pretrained network. Leave `pretrained` off, or change the mode.")
        return PRETRAINED_SOURCES[mode]
    return COST_SOURCES[mode]


def modes_that(ability: Ability) -> str:
    """For a message, such as "mode 'classes'"."""
    able = [name for name, source in COST_SOURCES.items() if getattr(source, ability) and not source.starts_unaided]
    return "mode " + " or ".join(map(repr, able))
