"""Following objects through time, with their divisions."""
