"""The Stereo widget."""
