"""Strokes that mark particular things.

Objects are solved on 4,000 nodes (12,000 in 3D) that are merged from the pixels by Ward's rule. A node that holds two
different strokes is split between them. The label that is nearest to most of the image's outline is the background.
Every other is weighed against all the rest by logistic regressions, whose weights `benchmarks/fit_selecting.py` fits
to public photos:

1. An edge is a likely outline if its step outlasts blurring and stands out from the steps nearby, as texture's do not.
2. A node's odds come from kernel density estimates of Lab colour and roughness (of the strokes, of what is near the
   thing's, and of what lies beyond the others), from geodesic distances to the strokes, in which outlines are costly
   to cross, and from how far the node is on the way to the other strokes in its direction. Strokes, dots, a lone
   stroke and a box each have their own weights.
3. The odds are spread within outlines, and among lookalikes nearby. An even area that a clear outline walls in goes
   whole with its stroke.

After the solve, a thing's islands that hold no stroke are forbidden its label, and the graph is solved again. The
background may show through a thing.

- A box stands in for strokes: the background around it, and the third of it that is most central and least like that.
  A lone stroke gets the image's outline as background, less the fifth nearest to it, for as long as label 1 has only
  dabs.
- Corrections are left out of that first solve. Those that are not yet met are applied in turn, the nearest to its
  label first. Each turns one connected patch to its label, by a cut. A node's odds of turning come from its likeness
  and its geodesic distances to the correction and to rival strokes, and fall where it lies deeper in the other label
  than the correction does. A patch that is large beside the object is cut again at worse odds, and a small one at
  better.
- Pixels then weigh their node's label against their own colour, compared with each label's twelve nearest nodes, and
  the self-refining graph solves that. Energy and certificate are of this solve.
"""
