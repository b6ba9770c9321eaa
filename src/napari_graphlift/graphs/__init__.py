"""Graphs of constant pieces."""
