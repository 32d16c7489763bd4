import signal

import pytest


@pytest.fixture
def ctrl_c():
    """A shell starts its background jobs with Ctrl-C ignored, and their children inherit that."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(autouse=True)
def blank_figures(request, monkeypatch):
    """Drawing is most of a tiny benchmark's time, so only the tests that are marked `scenes` do it."""
    if not request.node.get_closest_marker("scenes"):
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
