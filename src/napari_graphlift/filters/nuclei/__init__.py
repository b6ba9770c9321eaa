"""Stained nuclei in one channel, by a threshold."""
