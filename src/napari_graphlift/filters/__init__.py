"""What classifiers see of an image: its exposure, and a bank of filters."""
