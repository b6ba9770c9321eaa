"""Strokes that mark kinds of matter."""
