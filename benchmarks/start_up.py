"""A whole `graphlift cartoon` on a small photo, first into an empty cache and then warm.

python benchmarks/start_up.py
"""

import tempfile
from pathlib import Path

from common import print_table, python, timed
from skimage import data, io

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as own:
        io.imsave(photo := Path(own, "cat.png"), data.chelsea())
        command = "-m", "napari_graphlift", "cartoon", photo, "-o", Path(own, "labels.tif"), "--overwrite"
        first, warm = (timed(python, *command, cache=own, repeats=count)[1] for count in (1, 3))
    print_table([{"first s": first, "warm s": warm}])
