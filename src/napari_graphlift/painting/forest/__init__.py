"""Applying the forests that version 1 model files hold. None is trained any more.

Version 1 models are 24 extremely randomised trees on blur, slope and curvatures, of the image scaled to its own range.
"""
