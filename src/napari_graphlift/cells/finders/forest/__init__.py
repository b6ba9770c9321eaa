"""A forest that learns maps from example cells."""
