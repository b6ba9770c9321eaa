"""CUDA kernels and the CuPy code that launches them.

1. The host solves the pyramid's top. Each level starts from the dual and the labels of the one above.
2. Labels are read in raster order within tiles of 256 pixels. Further readings lean more and more on the last one,
   which smooths the tiles' seams. Each connected patch of change is kept if it lowers the energy.
3. On the two finest levels only a narrow band is active, and the settled pixels around it keep their labels. With
   `certify`, on `graph="pixels"`, at a high accuracy or under a general matrix, all are active until the gap closes or
   stalls.
4. On `graph="pixels"`, the paper's primal-dual steps carry on where a Potts gap stays open.

Under Potts jumps, beliefs and messages are 16-bit whole numbers wherever one step at every pixel is within the allowed
gap. Weights round down, and the bound is taken from the costs as they were given, so it stays valid. Labels that
cannot win are capped, and a run of 16 such labels is not read.

On an edge list, the nodes get about twelve colours that rise along the graph, and each colour takes its turn of TRW-S
at once. That serves `label_nodes`, default stereo, and fixed graphs under other jumps than Potts.
"""
