import pytest

from tests.browser import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as own:
        yield own
