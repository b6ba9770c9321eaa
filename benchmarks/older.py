"""Running an older commit beside this checkout."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[1]


@contextmanager
def sources(commit: str) -> Iterator[tuple[Path, Path]]:
    """The `src` of that commit, and this one's."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "src"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder, "src"), ROOT / "src"


@contextmanager
def importing_from(source: Path) -> Iterator[None]:
    """Processes that multiprocessing spawns meanwhile import the package from there."""
    sys.path.insert(0, str(source))
    try:
        yield
    finally:
        sys.path.remove(str(source))


def python(source: Path, *arguments: str | Path, cache: str | Path | None = None) -> str:
    """What Python prints with the package at `source`, and Numba's kernels in `cache`."""
    variables = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    variables |= {"PYTHONPATH": str(source)} | ({} if cache is None else {"NUMBA_CACHE_DIR": str(cache)})
    return subprocess.run(
        [sys.executable, *arguments], env=variables, check=True, capture_output=True, text=True
    ).stdout
