"""The cell model: a forest that was learnt from example cells, as a classifier and as a finder."""
