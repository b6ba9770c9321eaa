"""Fetching weights from Hugging Face into its cache. A configuration and safetensors are all that is ever fetched."""

import logging
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ..runtime.errors import Cancelled, InputError
from ..runtime.extras import optional
from ..runtime.files import detail_of
from ..runtime.monitor import Monitor

CONFIG = "config.json"
TENSORS = "model.safetensors"
POLL = 0.1  # seconds between two looks at a download


class Offer(NamedTuple):
    """What a download would bring."""

    name: str
    revision: str
    size: int  # bytes
    licence: str

    def __str__(self) -> str:
        return f"{self.name} from Hugging Face ({self.size / 1e6:.0f} MB, licence: {self.licence})"


def cached(name: str, revision: str) -> Path | None:
    """The folder of a finished download. It asks no server."""
    if not re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", name) or "--" in name or ".." in name:
        raise InputError(
            f"{name!r} is neither a folder nor the name of a Hugging Face model, which looks like 'owner/model'."
        )
    if not re.fullmatch(r"[0-9a-f]*", revision):
        raise InputError(f"{revision!r} is not a commit of {name}. The file that names it is damaged.")
    paths = [_client().try_to_load_from_cache(name, file, revision=revision or None) for file in (CONFIG, TENSORS)]
    return Path(paths[0]).parent if all(isinstance(path, str) for path in paths) else None


def offer(name: str, revision: str) -> Offer:
    client = _client()
    with _explained(name):
        card = client.model_info(name, revision=revision or None).card_data
        file = client.get_hf_file_metadata(client.hf_hub_url(name, TENSORS, revision=revision or None))
    return Offer(name, revision, file.size or 0, getattr(card, "license", None) or "not stated")


def fetch_config(offer: Offer) -> Path:
    """The folder that it lands in. It is tiny, and tells whether the rest is worth fetching."""
    with _explained(offer.name):
        return _download(offer, CONFIG, Monitor(), hidden=True)


def fetch(offer: Offer, monitor: Monitor) -> Path:
    logging.getLogger("napari_graphlift").warning("Fetching %s. This is needed only once.", offer)
    with monitor.stage(f"fetching {offer}", 0.0, 1.0) as stage, _explained(offer.name):
        return _download(offer, TENSORS, stage, hidden=monitor.progress is not None)


def _download(offer: Offer, file: str, monitor: Monitor, hidden: bool) -> Path:
    """On a thread of its own, since Xet drops whatever a progress bar raises, and a stalled transfer calls none."""
    shares = [0.0]
    stopped = threading.Event()
    bar = _bar(shares.append, stopped, hidden)
    pool = ThreadPoolExecutor(1)
    download = pool.submit(_client().hf_hub_download, offer.name, file, revision=offer.revision or None, tqdm_class=bar)
    pool.shutdown(wait=False)
    try:
        finished = False
        while not finished:
            finished = bool(wait([download], POLL).done)
            monitor.report(max(shares))
    except BaseException:
        stopped.set()
        optional("huggingface_hub.utils._xet", "networks", "A pretrained network").abort_xet_session()
        raise
    return Path(download.result()).parent


def _bar(report: Callable[[float], None], stopped: threading.Event, hidden: bool) -> type:
    """A tqdm that also reports the share that has arrived. Once `stopped`, it ends a download by plain HTTP."""
    from tqdm.auto import tqdm

    class Bar(tqdm):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            keywords.pop("name", None)
            self.received = keywords.get("initial") or 0
            self.expected = keywords.get("total")
            self.thread = threading.current_thread()
            super().__init__(*arguments, **{**keywords, "disable": hidden})
            self.update(0)

        def update(self, n: float | None = 1) -> None:
            if stopped.is_set() and threading.current_thread() is self.thread:  # Xet's threads would print it
                raise Cancelled("The download was cancelled.")
            super().update(n)
            self.received += n or 0
            report(self.received / self.expected if self.expected else 0.0)

    return Bar


@contextmanager
def _explained(name: str) -> Iterator[None]:
    errors = optional("huggingface_hub.errors", "networks", "A pretrained network")
    try:
        yield
    except Cancelled:
        raise
    except (errors.RepositoryNotFoundError, errors.RevisionNotFoundError) as error:
        raise InputError(
            f"There is no folder {name}, and Hugging Face has no such model that is open to you. Check the name."
        ) from error
    except errors.RemoteEntryNotFoundError as error:
        raise InputError(
            f"{name} has no {CONFIG} with a {TENSORS}. No other kind of file is loaded, since it can run code."
        ) from error
    except Exception as error:
        raise InputError(
            f"{name} could not be fetched from Hugging Face ({detail_of(error)}). Check the connection, the free "
            "disk space and that HF_HUB_OFFLINE is not set, and try again. "
            f"Or copy its {CONFIG} and {TENSORS} into a folder, and give that instead."
        ) from error


def _client() -> Any:
    return optional("huggingface_hub", "networks", "A pretrained network")
