"""Finding cells from outlined examples."""
