"""Serves one `Session` to the browser of this machine, and to no other page or program."""

import json
import secrets
import socketserver
import threading
from collections.abc import Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from simaz_agent.viewer.page import as_json, as_page
from simaz_agent.viewer.session import Refusal, Session

_LARGEST_BODY = 1024  # bytes
_LARGEST_DRAINED = 1 << 22
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class _Refused(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        self.status, self.reason = status, reason


class Server(socketserver.ThreadingTCPServer):
    """On a free port of the loopback address. The secret in its URL keeps out other users of the machine."""

    daemon_threads, block_on_close = True, False

    def __init__(self, session: Session) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.session, self.lock, self.prefix = session, threading.Lock(), f"/{secrets.token_urlsafe(12)}/"
        self.hosts = [f"{name}:{self.server_address[1]}" for name in ("127.0.0.1", "localhost")]
        self.url = f"http://{self.hosts[0]}{self.prefix}"


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 10  # s, for a client that stops halfway

    def log_message(self, *_: Any) -> None:
        """The terminal shows the URL alone."""

    def handle(self) -> None:
        with suppress(ConnectionError):  # A closed tab.
            super().handle()

    def do_GET(self) -> None:
        self._respond()

    def do_POST(self) -> None:
        self._respond()

    def _respond(self) -> None:
        status, kind, self._unread = HTTPStatus.OK, "application/json", self.command == "POST"
        try:
            route = self._route()
            fields = self._read_fields() if self.command == "POST" else {}
            with self.server.lock:
                answer = self._answer(route, fields)
            kind, text = (kind, as_json(answer)) if route else ("text/html", as_page(answer))
        except _Refused as refused:
            status, text = refused.status, as_json({"error": refused.reason})
        except Refusal as refusal:
            status, text = HTTPStatus.CONFLICT, as_json({"error": str(refusal)})
        except (ConnectionError, TimeoutError):
            raise
        except Exception as error:  # A user's agent or game failed. The position is as it was.
            reason = " ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", [])])
            status, text = HTTPStatus.INTERNAL_SERVER_ERROR, as_json({"error": reason})
        body = text.encode()
        self.send_response(status)
        for name, value in {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": len(body), **_HEADERS}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)
        if self._unread:  # Closing with unread data would reset the connection before the answer arrives.
            self.rfile.read(min(self._length() or 0, _LARGEST_DRAINED))

    def _route(self) -> str:
        """`Host` shows a foreign name that was pointed at this machine, and `Origin` a foreign page."""
        host, origin = self.headers["Host"], self.headers["Origin"]
        if host not in self.server.hosts:
            raise _Refused(HTTPStatus.FORBIDDEN, "This server answers only under its own address.")
        if origin != f"http://{host}" and (origin is not None or self.command == "POST"):
            raise _Refused(HTTPStatus.FORBIDDEN, "This server answers only its own page.")
        path, prefix = self.path.partition("?")[0], self.server.prefix
        routes = ("move", "undo", "restart", "hint", "par") if self.command == "POST" else ("", "content")
        if (
            not secrets.compare_digest(path[: len(prefix)].encode(), prefix.encode())
            or path[len(prefix) :] not in routes
        ):
            raise _Refused(HTTPStatus.NOT_FOUND, "No such page. Open the whole address that simaz printed.")
        return path[len(prefix) :]

    def _length(self) -> int | None:
        text = self.headers["Content-Length"] or ""
        return int(text) if text.isascii() and text.isdecimal() and len(text) < 20 else None

    def _read_fields(self) -> dict[str, Any]:
        if (length := self._length()) is None:
            raise _Refused(HTTPStatus.LENGTH_REQUIRED, "A request must state its length.")
        if length > _LARGEST_BODY:
            raise _Refused(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"A request may hold at most {_LARGEST_BODY} bytes.")
        self._unread = False
        with suppress(ValueError, RecursionError):
            if isinstance(fields := json.loads(self.rfile.read(length)), dict):
                return fields
        raise _Refused(HTTPStatus.BAD_REQUEST, "A request must be a JSON object.")

    def _answer(self, route: str, fields: dict[str, Any]) -> Mapping[str, object]:
        session = self.server.session
        if self.command == "POST" and fields.get("revision") != session.revision:
            raise Refusal("That was for an earlier position, so it was not played.")
        if route == "hint":
            return {"strategy": session.hint()}
        if route == "par":
            return {"par": session.par()}
        is_other_game = route == "restart" or (route == "undo" and session.undoes() == "restart")
        if route == "move":
            session.move(fields.get("action"))
        elif route == "undo":
            session.undo()
        elif route == "restart":
            session.restart()
        content, held = session.content(), fields.get("frames")
        if type(held) is int and not is_other_game:  # The page keeps its frames before the last that both share.
            content["kept"] = kept = session.shared_frames(min(held, len(content["frames"])))
            content["frames"] = content["frames"][kept:]
        return content
