"""Selecting with a promptable network: it proposes masks, the strokes choose, and the solver places the edge.

Selecting takes its costs from SAM 2 (Ravi et al., 2024), whose masks are drawn on a grid of 256 x 256.

1. Up to three points stand for a stroke, and give three masks. The largest that keeps to all strokes is taken, unless
   it fills the view. A mask that the network doubts is passed over if it lies mostly apart from the stroke, or if
   another click is on a thing of about the same size. No mask should hold another thing's click.
2. The network is asked again with that mask's box, which gives a cleaner one. The answers that keep to the box are
   averaged, by their estimated IoU, their agreement with the strokes and their area.
3. A dab that is still on the wrong side turns one patch around itself. Several proposals vote on how far it reaches.
4. A pixel's cost is the interpolated logit, plus how much its colour leans to the thing's or to its surroundings'
   nearby. The Potts solver labels all things at once. Energy and certificate are of this solve.

From slice to slice, the last mask's box and middle are the prompt. A thing ends where no mask overlaps the last, or
where its contrast has faded.
"""
