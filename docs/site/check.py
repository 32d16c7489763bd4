"""Opens the built site in a browser: search finds a page, and each game's replay runs. Run it from the checkout."""

from pathlib import Path

from simaz_envs.games import GAMES
from tests.browser import chromium, visit

HOME = Path("build/site").resolve().as_uri()

with chromium() as browser:
    with visit(browser, f"{HOME}/search.html?q=cross_play", HOME) as page:
        page.locator("#search-results a", has_text="simaz_agent.cross_play").wait_for()
    for name in GAMES:
        with visit(browser, f"{HOME}/docs/{name}.html", HOME) as page:
            page.frame_locator(".replay").locator("#play").click()
            page.frame_locator(".replay").locator("#status", has_text="Step 1 ").wait_for()
print("The site's search and replays work")
