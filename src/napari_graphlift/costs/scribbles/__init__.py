"""Costs learnt from painted strokes."""
