"""Following objects through time, with their divisions.

A link says that an object goes on as one later object, or divides into two. Each object is the source of at most one
link, and the target of at most one. The links of least total cost are a set-packing problem, which HiGHS solves. On
offer are each object's seven nearest in the next frame, and five in each later one.

A link's cost is its negative log odds against the source's track ending and the targets' beginning. Student's t
densities describe how a cell's place, size and shape change beside what was expected, and how two daughters compare
with their mother. One time in ten, a cell's shape or its daughters' sizes may be like any object's. Objects that are
all of one size are taken for markers, and only their places count. Logistic regressions give the odds of dividing,
ending, beginning and being missed, from an object's size, age and distance to the border.

All of that is learnt from the film, by expectation-maximisation from weak priors that scale with the objects' radius.

1. Pairs of objects in successive frames vote on the stage's drift. Under one or two objects, only a clear jump counts.
2. Objects that are each other's nearest by a clear margin are the first, sure links.
3. An object's expected step is the drift, plus a fitted mix of its neighbours' steps and its own last one. Its own
   link has no say in that, so a wrong link cannot confirm itself. After a pause, the expected step and its spread are
   larger.
4. Pieces that add up to the object before them and to the one after them are joined, so that they make no division.
5. The densities are fitted to the links, and the film is linked again, up to five times.

The bound is that of the linear relaxation, recomputed from its dual. The relaxation is integral except around a few
divisions, and branch and bound settles those parts. The simplex method's time grows faster than the film, so a long
one is solved in blocks of frames with a look ahead. The constraints that two blocks share are priced, which keeps the
bound valid for the whole film.

A correction removes the links that contradict it, or adds and rewards those that meet it. The costs are not learnt
again.
"""
