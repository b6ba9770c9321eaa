"""The cell model: what was learnt from example cells, as a classifier and as a finder."""
