"""Strokes that mark kinds of matter.

Classes is a kernel logistic regression in a Nyström approximation (Williams and Seeger, 2001): 64 or 96 radial basis
functions of blur, slope, curvature and texture features at several scales. It is smooth, so that one more stroke moves
it little, and the same strokes give the same labels.

1. Hot pixels are replaced. Channels that are empty, repeat another or tell no classes apart are dropped.
2. Each channel is centred on its median and divided by the slope of its typical edge, which neither debris nor the
   number of things in view changes. In a field with no edges, the noise gives the scale.
3. Strokes run down the middle of things, and wide filters make rims look like something else. So the classifier is
   self-trained on pseudo-labels. A first one that trusts fine scales labels the surroundings of the strokes, the
   solver smooths that, borders move to midway between the brightness on their two sides, and the final classifier
   learns from this and the strokes.
4. The price of a boundary follows the thickness of the thinnest class there. `smoothness` multiplies it.
5. In a large image the classifier is asked at every other row and column, and between them only where those disagree,
   unless a trial shows a class so fine that it would be missed.

A saved model scales its filters to the pixel size where both are known. A darker image may be a shorter exposure or a
darker scene, so corrections compete: none, the level, the gain too, a tilt and a vignette, and a shift of the
features. Each is scored by the Chamfer distance between the image's pixels and the classifier's centres, and those
that fit about equally are averaged. For a colour image, a correction must fit clearly better than none. A large shift,
or features far from all that it learnt, give the warning that the image is unlike its own.

A version 2 model does not know the grain or the coarseness of its training image, so those play no part in comparing
exposures with it.
"""
