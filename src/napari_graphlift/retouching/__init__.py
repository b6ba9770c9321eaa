"""Cutting a selection out of a photo, or painting it away.

A pixel near a soft cut-out's edge is explained as a mix of nearby object and background colours. That, and the
selection more strongly with distance from its edge, pull on closed-form matting (Levin, Lischinski and Weiss, 2008).
Edge colours come from blur fusion (Forte and Pitié, 2021). A textured fill takes the commonest offsets between like
patches (He and Sun, 2012) as labels: one costs what it changes around the hole and how far it strays from the smooth
fill within.
"""
