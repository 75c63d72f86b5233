"""The live page's server. It has two answers, reads no file by name, and changes nothing."""

import contextlib
import re
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import TCPServer, ThreadingMixIn
from typing import Any

from coneeps_dist.errors import InputError
from coneeps_dist.report.live import Live

_HOST = "127.0.0.1"
# Any other name is a foreign site's that has been pointed here. A tunnel may change the port.
_OWN_NAMES = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server(ThreadingMixIn, HTTPServer):
    daemon_threads = True

    def __init__(self, live: Live, port: int) -> None:
        """Port 0 is any that is free."""
        self.live = live
        try:
            super().__init__((_HOST, port), _Handler)
        except OSError as error:
            raise InputError(
                f"Cannot listen on port {port}: {error.strerror}. Choose another with --port."
            ) from None

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's asks for the host's name, which may take long

    @property
    def address(self) -> str:
        return f"http://{_HOST}:{self.server_address[1]}/"


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 60  # seconds, so that a dead tunnel holds no thread

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # the reader has closed the page
            super().handle()

    def do_GET(self) -> None:
        hosts, path = self.headers.get_all("Host", []), self.path.partition("?")[0]
        if len(hosts) != 1 or not _OWN_NAMES.fullmatch(hosts[0]):
            text = b"Open this page as 127.0.0.1 or localhost; from afar, through an SSH tunnel."
            self._send(HTTPStatus.FORBIDDEN, "text/plain", text)
        elif path == "/":
            self._send(HTTPStatus.OK, "text/html", self.server.live.page())
        elif path == "/news":
            tag, news = self.server.live.news()
            if self.headers["If-None-Match"] == tag:
                self._send(HTTPStatus.NOT_MODIFIED, "application/json", b"", ETag=tag)
            else:
                self._send(HTTPStatus.OK, "application/json", news, ETag=tag)
        else:
            self._send(HTTPStatus.NOT_FOUND, "text/plain", b"There is only the page at /.")

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each refresh would bury the address."""

    def _send(self, status: HTTPStatus, kind: str, body: bytes, **headers: str) -> None:
        self.send_response(status)
        about = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | about | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
