"""All that exists only so that version 1 models and recipes keep their labels. `ForestPredictor` is the one entry."""
