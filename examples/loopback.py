"""Sends a take, frame by frame, over a TCP socket on this machine.

Run it as `python examples/loopback.py [TAKE]`. Without a file it sends a waving rope.
"""

import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import mcz


def send(take: mcz.Motion, address: tuple[str, int]) -> None:
    with socket.create_connection(address) as link:
        # Without this, TCP holds small packets back to send them together.
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        encoder = mcz.StreamEncoder(take[:1], mode="frame", max_error=0.001)
        link.sendall(encoder.header)
        for frame in range(len(take)):
            link.sendall(b"".join(encoder.push(take[frame : frame + 1])))
        link.sendall(b"".join(encoder.finish()))


def receive(server: socket.socket) -> tuple[list[mcz.Motion], int]:
    """The pieces of the take as they came in, and the bytes that they took."""
    decoder, pieces, size = mcz.StreamDecoder(), [], 0
    with server.accept()[0] as link:
        while data := link.recv(4096):
            pieces += decoder.feed(data)  # A live receiver would pose its rig here.
            size += len(data)
    return pieces, size


def waving_rope() -> mcz.Motion:
    seconds, along = np.meshgrid(np.arange(240) / 120, np.linspace(0, 2, 20), indexing="ij")
    phase = 3 * along - 5 * seconds
    points = np.stack([along, 1 + 0.2 * along * np.sin(phase), 0.1 * along * np.cos(phase)], -1)
    return mcz.Motion.from_positions(points, fps=120, parents=range(-1, 19))


def main() -> None:
    take = mcz.read(sys.argv[1]) if len(sys.argv) > 1 else waving_rope()
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as sender:
        sent = sender.submit(send, take, server.getsockname())
        pieces, size = receive(server)
        sent.result()
    frames, worst = 0, 0.0
    for piece in pieces:
        start = piece.first_frame - take.first_frame
        errors = mcz.measure(take[start : start + len(piece)], piece)
        frames, worst = frames + len(piece), np.nanmax(errors, initial=worst)
    print(
        f"{frames} frames, {size * take.fps / frames:.0f} bytes/s, max error {worst * 1000:.3f} mm"
    )


if __name__ == "__main__":
    main()
