import gc

import numpy as np
from qtpy.QtWidgets import QLabel


def test_clearing_all_layers_does_not_crash(viewer, dock, qtbot):
    """Without the guard, and with no plugin at all, Mesa's llvmpipe crashes in the second round."""
    dock("Stereo")
    for turn in range(4):
        viewer.add_image(np.eye(90))
        viewer.add_labels(np.eye(90, dtype=np.uint8)).mode = "paint"
        qtbot.wait(60)
        other = viewer.window.add_dock_widget(QLabel("x" * 40))
        qtbot.wait(60)
        viewer.layers.clear()
        qtbot.wait(60)
        gc.collect()
        viewer.window.remove_dock_widget(other)
        viewer.window.resize(900 + 10 * turn, 700)
        qtbot.wait(60)
    assert viewer.screenshot(flash=False).any()
