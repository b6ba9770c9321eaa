"""One file for each way to build a graph."""
