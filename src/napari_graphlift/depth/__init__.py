"""Stereo: matching, the lifted solve, polishing and calibration."""
