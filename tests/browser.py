"""A real Chromium, which notes every complaint and every request."""

import shutil
from contextlib import contextmanager

import pytest

FLAGS = "disable-quic no-first-run disable-sync disable-background-networking disable-component-update"


@contextmanager
def chromium():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[f"--{flag}" for flag in FLAGS.split()])
        yield browser
        browser.close()


@contextmanager
def visit(browser, url, home=None, width=1366):
    """Fails on any console message, and on a request for anything outside `home`."""
    page, faults = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda sent: sent.url.startswith((home or url, "data:")) or faults.append(sent.url))
    page.goto(url)
    yield page
    page.close()
    assert faults == [], faults
