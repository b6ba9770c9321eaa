"""The one way in: pixels with their axes, geometry and intensities."""
