"""Graphs of constant pieces: one file per builder."""
