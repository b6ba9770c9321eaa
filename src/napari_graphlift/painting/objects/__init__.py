"""Strokes that mark particular things."""
