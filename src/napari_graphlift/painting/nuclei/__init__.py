"""Stained nuclei with no strokes: a threshold paints the strokes, and mode "classes" learns from them."""
