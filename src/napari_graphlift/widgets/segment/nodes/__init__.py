"""The Segment widget's job for a Points or a Surface layer."""
