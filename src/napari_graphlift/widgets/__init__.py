"""napari's side: read layers, call a task in a worker, write layers."""
