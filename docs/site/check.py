"""Opens the built site in a browser: search finds a page, and each game's replay runs. Run it from the checkout."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from simaz_envs.games import LISTED_GAMES
from tests.browser import chromium, visit


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        """Only a fault is worth printing."""

    def do_GET(self) -> None:
        self.path = self.path.replace("/favicon.ico", "/index.html")  # Browsers ask for one unbidden.
        super().do_GET()


# Search fetches its excerpts, which a browser does not allow from files.
with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory="build/site")) as server, chromium() as browser:
    threading.Thread(target=server.serve_forever, daemon=True).start()
    home = f"http://127.0.0.1:{server.server_port}/"
    with visit(browser, f"{home}search.html?q=cross_play", home) as page:
        page.locator("#search-results a", has_text="simaz_agent.cross_play").first.wait_for()
    for name in LISTED_GAMES:
        with visit(browser, f"{home}docs/{name}.html", home) as page:
            page.frame_locator(".replay").locator("#forward").click()
            page.frame_locator(".replay").locator("#status", has_text="Move 2 of").wait_for()
    server.shutdown()
print("The site's search and replays work")
