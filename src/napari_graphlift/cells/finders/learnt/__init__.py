"""What the learners of example cells share: marks, maps of insides, rims and depths, and objects from those."""
