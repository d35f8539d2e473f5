"""Sends a take, frame by frame and again and again, to the viewer page over a WebSocket.

    python build.py web
    pip install . websockets
    python examples/live.py [TAKE]

Open the address that it prints, in as many tabs as you like. Without a file it sends a waving rope.
"""

import argparse
import asyncio
import itertools
import sys
import time
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

from loopback import waving_rope
from websockets.asyncio.server import ServerConnection, broadcast, serve
from websockets.http11 import Request, Response

import mcz

VIEWER = Path(__file__).resolve().parents[1] / "dist" / "viewer.html"
HOST = "127.0.0.1"


async def send(take: mcz.Motion, page: str, port: int) -> None:
    encoder = mcz.StreamEncoder(take[:1], mode="frame", max_error=0.001)
    listeners: set[ServerConnection] = set()

    def answer(link: ServerConnection, request: Request) -> Response | None:
        if request.path == "/stream":
            # Any site that is open in the browser could connect. Only this server's page may.
            own = f"http://{HOST}:{link.local_address[1]}"
            is_own = request.headers.get_all("Origin") in ([], [own])
            return None if is_own else link.respond(HTTPStatus.FORBIDDEN, f"Open {own}/?live\n")
        response = link.respond(HTTPStatus.OK, page)
        del response.headers["Content-Type"]
        response.headers["Content-Type"] = "text/html; charset=utf-8"
        return response

    async def join(link: ServerConnection) -> None:
        # A late joiner needs only the header. Its frames start at the next key packet.
        await link.send(encoder.header)
        listeners.add(link)
        await link.wait_closed()
        listeners.remove(link)

    async with serve(join, HOST, port, process_request=answer, compression=None) as server:
        print(f"http://{HOST}:{server.sockets[0].getsockname()[1]}/?live", flush=True)
        start = time.monotonic()
        for sent in itertools.count():
            frame = sent % len(take)  # A live source would capture its frame here.
            for packet in encoder.push(take[frame : frame + 1]):
                broadcast(listeners, packet)
            await asyncio.sleep(start + (sent + 1) / take.fps - time.monotonic())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("take", nargs="?", help="any file that mcz reads")
    parser.add_argument("--port", type=int, default=0, help="default: any that is free")
    parser.add_argument("--page", type=Path, default=VIEWER, help="default: dist/viewer.html")
    options = parser.parse_args()
    if not options.page.is_file():
        sys.exit(f"error: There is no page {options.page}. Run: python build.py web")
    try:
        take = mcz.read(options.take) if options.take else waving_rope()
        with suppress(KeyboardInterrupt):
            asyncio.run(send(take, options.page.read_text(encoding="utf-8"), options.port))
    except (mcz.MczError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
