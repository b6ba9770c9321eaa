from qtpy.QtCore import Qt


def tick(ticks, layer):
    """Tick a layer in a list of them, as a user would."""
    (item,) = ticks.list.findItems(layer.name, Qt.MatchFlag.MatchExactly)
    item.setCheckState(Qt.CheckState.Checked)
