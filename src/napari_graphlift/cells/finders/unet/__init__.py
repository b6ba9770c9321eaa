"""A small U-Net that learns maps and flows from example cells."""
