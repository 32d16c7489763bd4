import pytest


@pytest.fixture(autouse=True)
def blank_figures(request, monkeypatch):
    """Drawing is most of a tiny benchmark's time, so only the tests that are marked `scenes` do it."""
    if not request.node.get_closest_marker("scenes"):
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
