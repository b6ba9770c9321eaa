"""The public functions: image, costs, graph, solve, result."""
