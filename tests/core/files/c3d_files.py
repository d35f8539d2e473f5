"""C3D files for every processor type, with whatever faults a test asks for."""

import struct

import numpy as np

INTEL, DEC, MIPS = 84, 85, 86


def walking(frames=40, markers=5):
    """Smooth marker paths in millimetres, exact in floats and in steps of a quarter."""
    time, marker = np.arange(frames)[:, None] / 100, np.arange(markers)
    x = 300 * np.sin(marker * 2.0) + 60 * np.sin(4 * time + marker)
    y = 400 * np.cos(marker * 3.0) + 30 * np.cos(time)
    z = 100 + 1600 * marker / markers + 20 * np.sin(3 * time)
    return np.round(np.stack([x, y, z], axis=-1) * 4) / 4


def c3d_bytes(
    points, processor=INTEL, floats=True, channels=0, header=(), parameters=(), link_error=0
):
    """`header` and `parameters` replace the true values; a parameter of None is left out."""
    order = ">" if processor == MIPS else "<"

    def reals(values):
        if processor != DEC:
            return np.asarray(values, f"{order}f4").tobytes()
        return (np.array(values, "<f4", ndmin=1) * 4).reshape(-1, 1).view("<u2")[:, ::-1].tobytes()

    def record(group, name, body):
        link = struct.pack(f"{order}H", len(body) + 2 + link_error * (name == "LABELS"))
        return struct.pack("bb", len(name), group) + name.encode() + link + body

    def value(content):
        items = content if isinstance(content, list) else [content]
        shape = [len(items)] if isinstance(content, list) else []
        if items and isinstance(items[0], str):
            width = max(map(len, items))
            kind, shape = 255, [width, *shape]
            raw = "".join(item.ljust(width) for item in items).encode()
        elif items and isinstance(items[0], int):
            kind, raw = 2, np.array(items, f"{order}u2").tobytes()
        else:
            kind, raw = 4, reals(items)
        return bytes([kind, len(shape), *shape]) + raw + b"\x0dwhat it means"

    frames, markers, _ = points.shape
    scale, samples, first_block = -0.25 if floats else 0.25, 2 * bool(channels), 12
    names = [f"m{index}" for index in range(markers)]
    stated = {
        "POINT:USED": markers,
        "POINT:FRAMES": min(frames, 0xFFFF),
        "POINT:DATA_START": first_block,
        "POINT:SCALE": scale,
        "POINT:RATE": 100.0,
        "POINT:LABELS": names[:255],
        "POINT:LABELS2": names[255:] or None,
        "POINT:UNITS": "mm",
        "ANALOG:USED": channels,
        "ANALOG:RATE": 100.0 * samples,
    } | dict(parameters)
    groups = ["POINT", "ANALOG", "TRIAL", "ROTATION"]
    used = {key.split(":")[0] for key, content in stated.items() if content is not None}
    section = bytes([1, 80, first_block - 2, processor])
    section += b"".join(record(-n, name, b"\0") for n, name in enumerate(groups, 1) if name in used)
    for key, content in stated.items():
        if content is not None:
            group, name = key.split(":")
            section += record(groups.index(group) + 1, name, value(content))
    top = {
        "markers": markers,
        "analogues": channels * samples,
        "last": min(frames, 0xFFFF),
        "scale": scale,
        "block": first_block,
        "rate": 100.0,
    } | dict(header)
    start = b"\2P" + struct.pack(f"{order}5H", top["markers"], top["analogues"], 1, top["last"], 0)
    start += reals(top["scale"]) + struct.pack(f"{order}2H", top["block"], samples)
    start += reals(top["rate"])
    hidden = np.isnan(points[..., :1])
    stored = np.where(hidden, 77, points) / (1 if floats else scale)
    words = np.concatenate([stored, np.where(hidden, -1, 3)], axis=-1).reshape(frames, -1)
    analogues = np.random.default_rng(1).integers(-2000, 2000, (frames, channels * samples))
    words = np.hstack([words, analogues])
    body = reals(words) if floats else words.astype(f"{order}i2").tobytes()
    data = (start.ljust(512, b"\0") + section).ljust((first_block - 1) * 512, b"\0") + body
    return data + bytes(-len(data) % 512)
