"""Labelling a point cloud or a mesh from strokes."""
