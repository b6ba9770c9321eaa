"""Applying the forests that version 1 model files hold. None is trained any more."""
