import pytest


@pytest.fixture
def quick(graphlift, monkeypatch):
    """An empty working folder, and batches that draw no plots, which take most of a tiny one's time."""
    for name in ("_overview", "_heat_map", "_conditions_plot"):
        monkeypatch.setattr(f"napari_graphlift.batch.tables.Tables.{name}", lambda _: None)
