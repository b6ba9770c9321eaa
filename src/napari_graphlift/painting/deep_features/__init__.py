"""Classes mode with the features of pretrained networks beside the filters.

Classes adds the log probabilities of a logistic regression on the features of SAM 2 and DINOv2 (Oquab et al., 2023).
Their weight falls where the thinnest class is finer than the networks' grid, and three-fold cross-validation on the
strokes can halve it, double it or set it to zero.
"""
