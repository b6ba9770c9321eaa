"""A whole `graphlift cartoon` on a small photo, first into an empty cache and then warm, beside an older commit.

python benchmarks/start_up.py [COMMIT]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import Target, conclude, print_table, timed
from skimage import data, io

ROOT = Path(__file__).parents[1]


def seconds(source: Path, folder: Path) -> tuple[float, float]:
    own = Path(tempfile.mkdtemp(dir=folder))
    variables = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    variables |= {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(own)}
    command = [sys.executable, "-m", "napari_graphlift", "cartoon", folder / "cat.png", "-o", own / "labels.tif"]
    run = {"env": variables, "check": True, "capture_output": True}
    first, warm = (timed(subprocess.run, [*command, "--overwrite"], **run, repeats=count)[1] for count in (1, 3))
    return first, warm


if __name__ == "__main__":
    commit = sys.argv[1] if len(sys.argv) > 1 else "96b291c"
    with tempfile.TemporaryDirectory() as name:
        io.imsave(Path(name, "cat.png"), data.chelsea())
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "src"])
        subprocess.run(["tar", "-x", "-C", name], input=archive, check=True)
        old, new = (seconds(source / "src", Path(name)) for source in (Path(name), ROOT))
    print_table([{"code": code, "first s": row[0], "warm s": row[1]} for code, row in ((commit, old), ("this", new))])
    conclude(
        [Target(f"{when} / before", a / b, "<=", 0.5) for when, a, b in zip(("first", "warm"), new, old, strict=True)]
    )
