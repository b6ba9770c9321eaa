"""Ways to find single objects. Each implements `protocol.Finder`."""
