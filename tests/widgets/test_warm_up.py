import json
import os
import subprocess
import sys

import pytest

from napari_graphlift.widgets.common.warm_up import REHEARSALS

BEFORE = """
import json
from numba.core import event
from napari_graphlift.runtime.monitor import Monitor
from napari_graphlift.runtime.precompile import loaded_kernels
from napari_graphlift.widgets.common.warm_up import load_kernels, rehearse
"""


def printed(code, **variables):
    variables = os.environ | {"NUMBA_NUM_THREADS": "2"} | variables
    return json.loads(subprocess.check_output([sys.executable, "-c", BEFORE + code], env=variables))


@pytest.mark.parametrize("job", REHEARSALS)
def test_the_list_holds_all_that_a_job_calls(job):
    code = f"load_kernels({job!r}, Monitor()); listed = loaded_kernels(); rehearse({job!r}, Monitor())"
    listed, called = printed(f"{code}; print(json.dumps([listed, loaded_kernels()]))")
    assert listed and listed == called, "Run scripts/list-kernels."


def test_workers_fill_an_empty_cache_even_after_a_cancelled_wait(tmp_path):
    code = """
import contextlib, threading, napari_graphlift as gl
with event.install_recorder("numba:run_pass") as recorder:
    with contextlib.suppress(gl.Cancelled):
        load_kernels("measure", Monitor(lambda *_: cancel.set(), cancel := threading.Event()))
    at_first = len(loaded_kernels())
    load_kernels("measure", Monitor())
    rehearse("measure", Monitor())
print([at_first, len(loaded_kernels()), len(recorder.buffer)])
"""
    at_first, at_last, compiled_here = printed(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert at_first == compiled_here == 0 < at_last
