"""Cutting a selection out of a photo, or painting it away."""
