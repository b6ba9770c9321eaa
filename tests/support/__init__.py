"""Oracles, scenes and stand-ins that the tests share."""
