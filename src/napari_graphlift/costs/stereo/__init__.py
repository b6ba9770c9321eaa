"""What a disparity costs at a pixel, and the per-pixel steps around the lifted solve."""
