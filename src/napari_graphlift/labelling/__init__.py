"""The Potts model on pixels, and the tasks that are no more than that."""
