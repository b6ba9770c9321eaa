"""Touching objects, parted by a watershed whose basins are merged.

A watershed of the distance to the outside, lowered where the image dips, cuts each clump into too many fragments.
Neighbours are then agglomerated, likeliest first, by a logistic regression on the neck's depth, the dip in probability
and in the image along the cut, and how the joined size and shape compare with this image's typical object. Size and
shape count only as far as that object is round, so irregular cells stay whole. In tiles, two parts are one object if
both tiles see them go on across the seam.

Where another channel shows nuclei, about one to a cell, an object with several is flooded again from them.

Strokes check that result, since each should lie in one object of its own. If they fit badly, watersheds of the image's
valleyness (Sato et al., 1998) are tried, at two scales and for both dark and bright gaps. The objects that fit their
strokes then serve as examples, and what is learnt from them is kept if it fits the strokes better.
"""
