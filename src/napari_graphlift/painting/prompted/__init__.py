"""Selecting with a promptable network: it proposes masks, the strokes choose, and the solver places the edge."""
