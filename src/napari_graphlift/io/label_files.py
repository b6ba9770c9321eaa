"""The mark by which our own label files are known again."""

LABELS_MARK = "napari-graphlift labels"  # as the name of the software that wrote the file
