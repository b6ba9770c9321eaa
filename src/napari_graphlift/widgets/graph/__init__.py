"""The Superpixel graph widget."""
