"""napari's side: read layers, call a task in a worker, write layers."""

METADATA = "graphlift"  # our key in a layer's metadata
