"""Costs from a model that was learnt from outlined cells."""
