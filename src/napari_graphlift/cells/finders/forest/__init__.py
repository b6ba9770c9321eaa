"""Finding cells from outlined examples.

1. The image is reduced until the examples have a radius of 8 pixels. Volumes are filtered slice by slice.
2. 36 extremely randomised trees (Geurts et al., 2006) learn each pixel's inside, rim and depth in its cell, from
   copies at other gains, blurs and sizes. With no background strokes, the negatives are the unmarked pixels that a
   first forest does not take for cells.
3. The Potts solver labels the pixels of all cells. A boundary is nearly free along a rim, so thin gaps stay.
4. Three kinds of proposal seed a watershed: peaks of the depth, cores within rims, and the merged basins above. Each
   example is hidden from a third of the trees, and the proposal that outlines it best from those trees is chosen.

On another image, the gain follows its edges or, in a sparse field, its noise. That, and the magnification among five,
are those at which the predicted depths best match the depths of the objects found.
"""
