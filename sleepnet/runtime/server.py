"""Serve the phone page's files, and nothing else that may lie in its folder."""

from collections.abc import Collection
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

from sleepnet.errors import SleepNetError

# Stated here because a system's own table may lack them, and browsers insist on the right ones.
_TYPES = {
    ".css": "text/css",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript",
    ".mjs": "text/javascript",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".wasm": "application/wasm",
    ".webmanifest": "application/manifest+json",
}
_HEADERS = {
    "Cache-Control": "no-cache",
    "X-Content-Type-Options": "nosniff",
    # Together these two give the benchmark a finer clock.
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Embedder-Policy": "require-corp",
}


def open_server(
    folder: Path, files: Collection[str], *, host: str = "127.0.0.1", port: int = 0
) -> ThreadingHTTPServer:
    """A server that is bound but not yet serving. Port 0 takes any free one."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            name = urlsplit(self.path).path.removeprefix("/") or "index.html"
            if name not in files:
                self.send_error(HTTPStatus.NOT_FOUND)
                return
            content = (folder / name).read_bytes()
            kind = _TYPES.get(Path(name).suffix, "application/octet-stream")
            self.send_response(HTTPStatus.OK)
            for header in {**_HEADERS, "Content-Type": kind}.items():
                self.send_header(*header)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, format: str, *arguments: object) -> None:
            """One page load would print fifty lines."""

    try:
        return ThreadingHTTPServer((host, port), Handler)
    except (OSError, OverflowError) as error:
        cause = getattr(error, "strerror", None) or "no such port"
        raise SleepNetError(f"{host}:{port}: {cause}. Choose another --host or --port.") from None
