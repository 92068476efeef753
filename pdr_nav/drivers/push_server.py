"""A small HTTP server for phones that post their data."""

from __future__ import annotations

import hmac
import socket
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qsl, unquote

from pdr_nav.drivers.network import Address

MAX_BODY_BYTES = 8 * 2**20
MAX_CONNECTIONS = 16
CLIENT_TIMEOUT_S = 5.0

Reply = tuple[int, str]


class PushServer(ThreadingTCPServer):
    """Hands each acceptable body to `accept`, and tells `refused` why any other was not."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MAX_CONNECTIONS
    timeout = 0.02

    def __init__(
        self,
        address: Address,
        secret: str,
        accept: Callable[[bytes], Reply],
        refused: Callable[[str], None],
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self.secret, self.accept, self.refused = secret, accept, refused
        self._free = threading.Semaphore(MAX_CONNECTIONS)
        super().__init__(address, _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._free.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError:  # the phone went away in mid-request
            pass
        finally:
            self._free.release()


class _Handler(BaseHTTPRequestHandler):
    server: PushServer
    timeout = CLIENT_TIMEOUT_S

    def do_POST(self) -> None:
        if refusal := self._refusal():
            self.server.refused(refusal[1])
            self._reply(*refusal)
            self._discard_body()
        else:
            self._reply(*self.server.accept(self.rfile.read(int(self.headers["Content-Length"]))))

    def _refusal(self) -> Reply | None:
        length = self.headers.get("Content-Length", "")
        if not self._knows_secret():
            return HTTPStatus.FORBIDDEN, "The push URL must end in the secret."
        if "Origin" in self.headers:  # or any web page could post to a listener on loopback
            return HTTPStatus.FORBIDDEN, "Pushes from web pages are not accepted."
        if not (length.isascii() and length.isdigit()):
            return HTTPStatus.LENGTH_REQUIRED, "A push needs a Content-Length."
        if float(length) > MAX_BODY_BYTES or len(length) > 20:
            return HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "Too large: shorten the Batch Period."
        return None

    def _knows_secret(self) -> bool:
        """The secret may be the path's last part, or the value of a query parameter."""
        path, _, query = self.path.partition("?")
        offered = [unquote(path.rstrip("/").rpartition("/")[2]), *dict(parse_qsl(query)).values()]
        secret = self.server.secret.encode()
        return not secret or any(hmac.compare_digest(text.encode(), secret) for text in offered)

    def _discard_body(self) -> None:
        """Closing with unread data resets the connection, and the sender never sees the reply."""
        self.connection.shutdown(socket.SHUT_WR)
        unread = 4 * MAX_BODY_BYTES
        while unread > 0 and (data := self.connection.recv(65536)):
            unread -= len(data)

    def _reply(self, status: int, text: str) -> None:
        body = text.encode()
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Logs nothing: the request line holds the secret."""
