import pytest

import napari_graphlift as gl


@pytest.fixture(params=[False, True], ids=["whole", "lazy"])
def read(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: gl.read(*arguments, lazy=request.param)
