"""One file for each way to build a graph.

Cut-pursuit (Landrieu and Obozinski, 2017) is the paper's Algorithm 1. A piece with several channels is cut along the
principal direction of its colours. A round cuts all pieces at once on the pixel grid, with eight passes of two-label
TRW-S that start from the last round's messages. Such a cut is inexact, but what one round misses the next can find.
With `exact=True`, each cut is the max-flow of Boykov and Kolmogorov (2004). Pieces that stayed whole are then skipped,
and the rest are cut in worker processes, because PyMaxflow holds the GIL. For `n_nodes`, alpha is halved step by step
and the last round keeps only its best cuts. It starts higher if the first cut finds only specks, and for stereo's raw
matches. With `cut="primal-dual"`, each round's cuts together stop within 0.1 % of max-flow's energy, or after 20,000
steps.

SLIC (Achanta et al., 2012) seeds only at whole-pixel steps, so it runs at the next finer step and its most alike
neighbours are merged down to `n_nodes`.
"""
