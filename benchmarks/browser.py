"""A real browser, and a web server for it on this machine."""

import gzip
import importlib.util
import threading
from contextlib import contextmanager
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from building.programs import find_chromium

from .page import NotInstalledError

_TYPES = {"html": "text/html", "js": "text/javascript", "glb": "model/gltf-binary"}


@contextmanager
def chromium():
    if importlib.util.find_spec("playwright") is None:
        raise NotInstalledError("playwright")
    if not (program := find_chromium()):
        raise NotInstalledError("Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@contextmanager
def serving(files):
    """Serves `files`, bytes by path, gzipped. Gives the address."""
    gzipped = cache(lambda path: gzip.compress(files[path]))

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self):
            if (path := self.path[1:]) not in files:
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header("Content-Type", _TYPES[path.rpartition(".")[2]])
            self.send_header("Content-Encoding", "gzip")
            self.send_header("Content-Length", str(len(gzipped(path))))
            self.end_headers()
            self.wfile.write(gzipped(path))

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
