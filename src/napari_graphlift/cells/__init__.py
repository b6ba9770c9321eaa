"""Separating and measuring objects."""
