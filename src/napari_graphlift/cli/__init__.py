"""The ``graphlift`` command."""
