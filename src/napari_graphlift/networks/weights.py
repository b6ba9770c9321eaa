"""Which weights a network runs on, and where on this computer they are."""

import hashlib
import importlib.util
import json
import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ..runtime.errors import InputError
from ..runtime.extras import optional
from ..runtime.files import read_text, reading
from ..runtime.monitor import Monitor
from . import hub
from .hub import CONFIG, TENSORS


@dataclass(frozen=True)
class Weights:
    """A record of the weights that gave a result.

    Attributes
    ----------
    name : str
        A Hugging Face model, or a folder.
    revision : str
        That model's commit; empty for a folder.
    sha256 : str
        Of ``model.safetensors``. It identifies the weights, wherever they are kept.
    """

    name: str
    revision: str
    sha256: str


class Family(NamedTuple):
    """An architecture, and our choice of weights for it."""

    title: str
    model_types: tuple[str, ...]  # as in its config.json
    default: Weights
    size: int  # bytes
    licence: str


SAM = Family(
    "SAM 2",
    ("sam2", "sam2_video"),
    Weights(
        "facebook/sam2.1-hiera-tiny",
        "de431c4043854a71d8101e17995dfe596bf101a5",
        "48c14467e5cf9e51870511feb72c89688e82dd74523142c0538b663e193ac2a7",
    ),
    155_908_064,
    "apache-2.0",
)
DINO = Family(
    "DINOv2",
    ("dinov2",),
    Weights(
        "facebook/dinov2-small",
        "ed25f3a31f01632728cabb09d1542f84ab7b0056",
        "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1",
    ),
    88_249_960,
    "apache-2.0",
)

Pretrained = bool | str | os.PathLike[str]  # True for our choice, or a Hugging Face model, or a folder


def require_pretrained(pretrained: object) -> None:
    if not isinstance(pretrained, bool | str | os.PathLike) or pretrained == "":
        raise InputError(
            f"pretrained must be True, False, the name of a Hugging Face model or a folder; got {pretrained!r}."
        )


def require_extra() -> None:
    """Without importing it, which takes seconds."""
    for module in ("torch", "transformers"):
        if importlib.util.find_spec(module) is None:
            optional(module, "networks", "A pretrained network")


def locate(
    family: Family, pretrained: Pretrained, monitor: Monitor, recorded: Weights | None = None
) -> tuple[Path, Weights]:
    """The folder that holds the weights, fetched if need be, and their record.

    `recorded` comes from a stored file, and the weights must be those. Such a file may be someone else's, so only
    `pretrained` can allow a download: with False, the recorded weights must be on this computer.
    """
    require_pretrained(pretrained)
    require_extra()  # before a download, which would be in vain
    if not isinstance(pretrained, bool):
        name = os.fspath(pretrained)
    elif recorded is None or recorded.sha256 == family.default.sha256:
        name = family.default.name
        if recorded is not None and Path(recorded.name).is_dir():
            name = recorded.name
    else:
        name = recorded.name
    known = next((each for each in (family.default, recorded) if each and each.name == name), None)

    if Path(name).expanduser().is_dir():
        folder = _folder_of(family, Path(name).expanduser())
        found = Weights(str(folder.resolve()), "", _sha256(folder / TENSORS))
    else:
        is_named = not isinstance(pretrained, bool)
        asked = is_named or (pretrained is True and name == family.default.name)
        folder = _from_hub(family, name, known.revision if known else "", asked, monitor)
        found = Weights(name, folder.name, _sha256(folder / TENSORS))
        if name == family.default.name and found != family.default:
            raise InputError(f"The download of {name} is damaged. Delete {folder.parents[1]}, and try again.")
    if recorded is not None and found.sha256 != recorded.sha256:
        raise InputError(
            f"This was made with the weights {recorded.name!r} (SHA-256 {recorded.sha256[:12]}), and those in "
            f"{found.name!r} are others ({found.sha256[:12]}). Give the right ones as `pretrained`, or train again."
        )
    return folder, found


def offer_for(family: Family, name: str, revision: str = "") -> hub.Offer:
    """Only for others than our own choice is the server asked."""
    if name == family.default.name:
        return hub.Offer(name, family.default.revision, family.size, family.licence)
    return hub.offer(name, revision)


def is_at_hand(family: Family, pretrained: Pretrained) -> bool:
    """Whether they can be used with no download."""
    name = family.default.name if isinstance(pretrained, bool) else os.fspath(pretrained)
    if Path(name).expanduser().is_dir():
        return True
    return hub.cached(name, family.default.revision if name == family.default.name else "") is not None


def read_config(folder: Path) -> dict[str, Any]:
    with reading(folder / CONFIG, "network's configuration"):
        return dict(json.loads(read_text(folder / CONFIG)))


def _from_hub(family: Family, name: str, revision: str, asked: bool, monitor: Monitor) -> Path:
    folder = hub.cached(name, revision)
    if folder is None:
        if not asked:
            how = "True or --pretrained" if name == family.default.name else f"{name!r} or --weights {name}"
            raise InputError(
                f"This needs the weights {name!r}, which are not on this computer, and a stored file cannot ask for "
                f"a download. To fetch them pass pretrained={how}, or give the folder that holds them."
            )
        offer = offer_for(family, name, revision)
        _require_family(family, hub.fetch_config(offer), name)
        folder = hub.fetch(offer, monitor)
    _require_family(family, folder, name)
    return folder


def _folder_of(family: Family, root: Path) -> Path:
    """One folder can serve every family, with a subfolder for each."""
    for folder in (root, *sorted(root.iterdir())):
        if (folder / CONFIG).is_file() and read_config(folder).get("model_type") in family.model_types:
            if not (folder / TENSORS).is_file():
                raise InputError(f"{folder} has no {TENSORS}. No other kind of file is loaded, since it can run code.")
            return folder
    raise InputError(
        f"{root} holds no {family.title} network. It, or a folder in it, needs the {CONFIG} and {TENSORS} of one, "
        f"such as {family.default.name}."
    )


def _require_family(family: Family, folder: Path, name: str) -> None:
    kind = read_config(folder).get("model_type")
    if kind not in family.model_types:
        raise InputError(f"{name} is a {kind!r} network. This job needs {family.title}, such as {family.default.name}.")


def _sha256(path: Path) -> str:
    with reading(path, "file of weights"):
        status = path.stat()
        return _digest(path.resolve(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=16)
def _digest(path: Path, _size: int, _changed: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
