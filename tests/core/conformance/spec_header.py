"""docs/format.md, "Chunks", "Header" and "Take"."""

import hashlib
import zlib
from types import SimpleNamespace

import numpy as np

from tests.core.conformance.spec_fields import DATA, Fields

BUILT_IN = ["cmu_positions_paper.mczb", "cmu_positions.mczb", "cmu_pose.mczb"]


def chunks(data, magic, met):
    """Yields each chunk's tag and fields, and checks afterwards that all of them were read."""
    assert data[:4] == magic + b"\x01"
    start, seed = 4, None
    while start < len(data):
        place, length = start + 1, 0
        for shift in range(0, 28, 7):
            length |= (data[place] & 127) << shift
            place += 1
            if data[place - 1] < 128:
                break
        end = place + length
        checksum = zlib.crc32(data[start:end], seed or 0)
        assert data[end : end + 4] == checksum.to_bytes(4, "little")
        seed = checksum if seed is None else seed
        fields = Fields(data[place:end], met)
        fields.note(f"chunk {data[start]:c}")
        yield chr(data[start]), fields
        fields.close()
        start = end + 4


def read_header(fields, external):
    header = SimpleNamespace(shared=None, basis=None, paper_basis=None)
    header.content = ["pose", "positions"][fields.number()]
    header.profile = ["best", "paper"][fields.number()]
    header.mode = ["clip", "frame"][fields.number()]
    header.clip_length = fields.number() + 1
    header.target = ["max_error", "mean_error", "ratio"][fields.number()]
    header.target_value = fields.real()
    header.shell = fields.real() if fields.flag("shell") else 0.03
    fields.note(f"{header.content} {header.mode} {header.profile}")
    fields.note(header.target)
    pose = header.content == "pose"
    header.width = 10 if pose else 3
    header.skeleton = read_skeleton(fields, pose)
    joints = len(header.skeleton.names)
    header.base = np.zeros((joints, 10))
    if pose and fields.flag("base pose"):
        header.base = (2.0 ** fields.integer() * fields.sparse(10 * joints)).reshape(10, -1).T
    header.curves = fields.names(fields.number())
    kind = ["no", "built-in", "stored", "external"][fields.number()]
    fields.note(f"{kind} basis")
    if kind == "built-in":
        name = BUILT_IN[fields.number()]
        fields.note(name)
        layer = read_basis((DATA / name).read_bytes(), fields.met)
    elif kind == "stored":
        fields.note(f"stored {header.profile} layer")
        layer = read_layer(fields, header.profile, header.width, joints)
    elif kind == "external":
        assert fields.bits(64).to_bytes(8, "big") == hashlib.sha256(external).digest()[:8]
        layer = read_basis(external, fields.met)
    if kind != "no":
        setattr(header, "paper_basis" if header.profile == "paper" else "basis", layer)
    fields.flag("learned")
    if fields.flag("shared layer"):
        header.shared = read_layer(fields, "best", header.width, joints)
    return header


def read_skeleton(fields, with_rest_pose):
    joints = fields.number() + 1
    skeleton = SimpleNamespace(names=fields.names(joints), parents=np.full(joints, -1))
    if fields.flag("parents"):
        skeleton.parents = np.arange(joints) - 1 - fields.sparse(joints)
    fields.note("no parents", (skeleton.parents < 0).all())
    fields.note("parent after child", (skeleton.parents > np.arange(joints)).any())
    skeleton.unit, skeleton.up = fields.real(), "XYZ"[fields.bits(2)]
    if with_rest_pose:
        skeleton.joints_at_tails = fields.flag("joints at tails")
        skeleton.inherits_scale = ~fields.mask(joints)
        fields.note("free of scale", not skeleton.inherits_scale.all())
        skeleton.placement = np.eye(4)
        if fields.flag("placement"):
            skeleton.placement[:3].flat = [fields.real() for _ in range(12)]
        lengths = 2.0 ** fields.integer() * read_echoes(fields, joints, 6)
        skeleton.offsets, skeleton.tails = lengths[:, :3], lengths[:, 3:]
        skeleton.orientations = quaternions(
            0, 2.0 ** fields.integer() * read_echoes(fields, joints, 3)
        )
    return skeleton


def quaternions(w, vectors):
    """(1 + w - v·v / 4, v), normalised, from (...) and (..., 3)."""
    result = np.concatenate([(1 + w - (vectors**2).sum(-1) / 4)[..., None], vectors], -1)
    return result / np.linalg.norm(result, axis=-1, keepdims=True)


def read_echoes(fields, joints, width):
    marked = fields.mask(width * joints).reshape(width, joints).T
    count = int(marked.sum())
    negative, echo = fields.list(count) != 0, fields.list(count) != 0
    fields.note("echoes", echo.any())
    distances = iter(fields.list(int(echo.sum())))
    others = iter(fields.list(int((~echo).sum())))
    magnitudes = []
    for is_echo in echo:
        magnitudes.append(magnitudes[-next(distances)] if is_echo else next(others))
    array = np.zeros((joints, width))
    array[marked] = np.where(negative, -1, 1) * magnitudes
    return array


def read_mixing(fields, channels):
    """Steps (i, j, t, u) and gains, both in terms of the track's `channels` that are mixed."""
    count = fields.number()
    first = np.cumsum(fields.list(count)) % max(len(channels), 1)
    second = first + 1 + fields.list(count)
    forth = fields.list(count)
    back = forth + fields.list(count)
    tangents = [turns * abs(turns) / 256 for turns in (forth, back)]
    steps = list(zip(channels[first], channels[second], *tangents, strict=True))
    gains = dict(zip(channels, fields.centred(len(channels)), strict=True))
    fields.note("steps that are not rotations", (forth != back).any())
    fields.note("gains", any(gains.values()))
    return SimpleNamespace(steps=steps, gains=gains)


def read_layer(fields, profile, width, joints):
    if profile == "paper":
        return (2.0 ** -fields.bits(4) * fields.list(3 * joints**2)).reshape(3, joints, joints)
    return read_mixing(fields, np.flatnonzero(fields.mask(width * joints).reshape(width, -1).T))


def read_basis(data, met):
    for tag, fields in chunks(data, b"MCB", met):
        assert tag == "B"
        width, profile = [10, 3][fields.number()], ["best", "paper"][fields.number()]
        layer = read_layer(fields, profile, width, len(read_skeleton(fields, False).names))
    return layer


def read_take(fields, header):
    take = SimpleNamespace(name=fields.names(1)[0], fps=fields.real(), first_frame=fields.integer())
    take.travels = fields.flag("travels")
    absent = fields.mask(len(header.curves))
    take.curve_names = [name for name, gone in zip(header.curves, absent, strict=True) if not gone]
    fields.note("curves", take.curve_names)
    fields.note("absent curves", absent.any())
    take.layouts = read_layouts(fields, header, take)
    return take


def read_layouts(fields, header, take):
    layouts = [read_layout(fields, header.width, len(header.skeleton.names))]
    if take.curve_names:
        layouts.append(read_layout(fields, 1, len(take.curve_names)))
    return layouts


def read_layout(fields, width, items):
    """The layout of a track of `items` joints, bones or curves."""
    kind_order = np.arange(width * items).reshape(items, width).T.ravel()
    moves = fields.mask(width * items)
    layout = SimpleNamespace(width=width, moving=np.sort(kind_order[moves]), lengths=None)
    layout.grid = 2.0 ** fields.integer()
    layout.constants = np.zeros(width * items)
    layout.constants[kind_order[~moves]] = fields.sparse(int((~moves).sum())) * layout.grid
    fields.note("constants", layout.constants.any())
    fields.note("nothing moves", not moves.any())
    layout.mixing = read_mixing(fields, layout.moving)
    if width == 3 and fields.flag("lengths"):
        layout.lengths = fields.sparse(items) * layout.grid
    return layout
