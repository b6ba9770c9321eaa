"""Learning from the images of a results folder that are marked as done, and counting its others again."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from .. import CellModel, load_model, save_model
from ..pipeline.recipe import SegmentRecipe
from ..pipeline.teaching import Corrected, as_done, learn_from, worth_of_correcting
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..tiling.layout import Layout
from .ledger import Ledger
from .many import run_plan
from .plan import plan_batch
from .records import Record, is_done_by_user, values_in
from .requests import requests_for
from .revising import open_record
from .settings import Settings
from .standing import OK

CLASSES = [1, 2]  # the background and the cells
AS_TAUGHT = {  # a recipe's keys that served the former model
    "strokes": None,
    "mode": "classes",
    "inside": None,
    "weights": (),
    "separate": True,
    "split": 0.0,
    "diameter": None,
}
LEARNING = 0.6  # of the time, roughly


def why_unteachable(ledger: Ledger) -> str:
    """Empty if a model from examples can take the place of what has found its objects."""
    recipe = Settings.of(ledger).recipe
    countings = [record["counting"] for record in ledger.records.values() if record.get("counting")]
    if not isinstance(recipe, SegmentRecipe) or recipe.seeds is not None or recipe.finder != "auto":
        return "Only a folder whose cells were counted from strokes or examples, and without seeds, can learn."
    if ledger.state.get("format", "").lower() == ".zarr":
        return "Results in tiles cannot be corrected. Run a few of the images with the format tif."
    if recipe.count not in (None, (2,)) or any(not set(each["classes"]) <= set(CLASSES) for each in countings):
        return "One class of cells is learnt, and this folder has more. Count class 2 against the background alone."
    return ""


def relearn(ledger: Ledger, monitor: Monitor) -> CellModel:
    """The images that are done or mended keep their objects."""
    if reason := why_unteachable(ledger):
        raise InputError(reason)
    requests = requests_for(ledger.folder, (), ledger.folder, None, False, None)
    recipe = requests[0].recipe
    assert isinstance(recipe, SegmentRecipe)
    model = _learnt(ledger, recipe, monitor.part(0.0, LEARNING))
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "model.npz")
        save_model(path, model)
        changes = AS_TAUGHT | {"model": str(path)}
        for index, request in enumerate(requests):
            part = monitor.part(LEARNING, 1.0).nth(index, len(requests))
            request = request._replace(recipe=request.recipe.model_copy(update=changes), has_learnt=True)
            plan = plan_batch(request, part.part(0.0, 0.0))
            if plan.conflicts:
                raise InputError(" ".join([*plan.conflicts, "So the folder was not counted again."]))
            run_plan(plan, Layout(), False, part)
    return model


def _learnt(ledger: Ledger, recipe: SegmentRecipe, monitor: Monitor) -> CellModel:
    settings = Settings.of(ledger)
    images = []
    names: dict[int, str] = {}
    for name, record in ledger.records.items():
        if is_done_by_user(record) and ledger.is_done(name) and not record.keys() & {"excluded", "gone"}:
            monitor.check()
            shown = open_record(ledger, name, record, settings)
            images.append(Corrected(shown.image, as_done(shown.objects, shown.image, recipe)))
            names |= dict(record["counting"]["names"])
    if not images:
        raise InputError("No image is marked as done. Correct one throughout, and mark it.")
    earlier = None if recipe.model is None else load_model(recipe.model)
    return learn_from(images, recipe.channels, recipe.pretrained, monitor, earlier).named(names)


def most_worth_correcting(records: dict[str, Record]) -> str | None:
    """Among those that count and are not done. One that is out of focus or saturated comes last."""

    def worth(name: str) -> tuple[bool, float]:
        record = records[name]
        confidence = values_in(record).get("confidence", np.nan)
        return not record.get("is_poor"), worth_of_correcting(confidence, bool(record["doubts"]))

    left = [name for name, record in records.items() if record["row"]["status"] == OK and not is_done_by_user(record)]
    return max(left, key=worth, default=None)
