"""What is measured of objects: shape, intensities, compartments, spots and classes."""
