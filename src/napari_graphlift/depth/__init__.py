"""Stereo: matching, the lifted solve, polishing and calibration.

The default pipeline:

1. A few hundred sparse matches, by normalised cross-correlation and Lucas-Kanade steps, give the range and the
   warnings, and a quadratic fit removes vertical drift between the views. Those matches miss what is dark, faint or
   narrow. So the views are also shrunk to at most 450 pixels across, and matched as in step 2 across half their width.
   The range grows to hold each connected surface that found no sure match within it, and whose matches beyond it are
   clear enough in sum.
2. Costs are gradients and a 5 x 5 census transform (Zabih and Woodfill, 1994) that ignores neighbours unlike the
   centre. On every other row they are aggregated by the recursive domain transform (Gastal and Oliveira, 2011), for a
   winner-takes-all first guess and a left-right check. That filter takes the place of the path sums of semi-global
   matching (SGM).
3. The graph is merged by colour and by that guess, so few segments straddle a depth edge. Edges across colour steps
   weigh less, and so do the costs of pixels that failed the check. Slants are fitted to the guess, shared along each
   surface.
4. After the solve the planes are fitted again. Each pixel picks anew from costs filtered along its plane, paying for
   distance from it, to a fraction of a sample.
5. Unmatched pixels stay on their plane, outliers take a weighted median, and a filter that keeps planes removes the
   steps.

Confidence is a logistic regression on how planar a pixel's surroundings are, how clear its match is, and how near it
stayed to its first match and to its plane.

A user's own costs are taken above each pixel's least, and scaled so that a usual mismatch costs what it does in the
built-in ones. Costs beyond the first wide gap, a factor of eight or more, count as prices that forbid a match. They
have no part in the scale.

A volume with coarse steps is read between its samples by a cubic spline. In a volume with coarse cells, each pixel
blends the four nearest cells, by nearness and by likeness in colour (joint bilateral upsampling). Prices are not
blended.

In the default pipeline, the steps above run on costs capped at 1.7 usual mismatches, so that no pixel outweighs its
neighbours. Their answer is only a proposal, `s`. TRW-S then chooses each pixel's disparity from the unfiltered costs
`C`, in overlapping tiles:

    sum_p C_p(d_p) + smoothness * (pull * sum_p min(|d_p - s_p|, 6 pixels) + 0.5 * sum w_pq min(|d_p - d_q|, 6 pixels))

`pull` is three times the share of pixels that have no cheapest match within a pixel of the proposal. So noisy costs
follow the proposal, and clean ones keep their thin things. Between samples, no pixel moves towards a forbidden match.

In the plain pipeline, a pixel becomes a node of its own if it forbids what its node prefers, or prefers what another
pixel of the node forbids. Costs that no minimum can pay are lowered for the solve, since float32 would lose the others
beside them.

Hand-held photos are matched by SIFT. Starting from their fundamental matrix, two turns, a focal length and each lens's
radial distortion are fitted so that matches share a row, and the pair is then rectified as a rig would be.
"""
