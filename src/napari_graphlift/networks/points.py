"""SAM's kinds of point, in a file that needs no PyTorch."""

BACKGROUND, OBJECT, TOP_LEFT, BOTTOM_RIGHT = range(4)  # a box is its two corners
