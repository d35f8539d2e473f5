"""A decoder written from docs/format.md alone, to prove that the page is enough.

It is for valid files, and favours the page's wording over speed. This module has "Block", "Holds",
"The spatial transform", "Straightening" and "Channels".
"""

from math import sqrt
from types import SimpleNamespace

import numpy as np

from tests.core.conformance.spec_coefficients import read_clips, read_frames
from tests.core.conformance.spec_header import (
    chunks,
    quaternions,
    read_header,
    read_layouts,
    read_take,
)


def decode(data, basis=None):
    """The header, the takes and the features met in a file. `basis` is an external one's bytes."""
    takes, met = [], set()
    for tag, fields in chunks(data, b"MCZ", met):
        if tag == "H":
            header = read_header(fields, basis)
        elif tag == "T":
            takes.append(read_take(fields, header))
            takes[-1].rows = []
            fields.note("several takes", len(takes) > 1)
        elif tag == "E":
            assert fields.number() == sum(len(take.rows) for take in takes)
        else:
            read_block(tag, fields, header, takes[-1])
    assert tag == "E"
    for take in takes:
        rows, skeleton = np.array(take.rows), header.skeleton
        body, curves = np.split(rows, [header.width * len(skeleton.names)], 1)
        take.curves = dict(zip(take.curve_names, curves.T, strict=True))
        take.positions = body.reshape(len(rows), -1, header.width)
        if header.content == "pose":
            add_pose(take, take.positions + header.base, skeleton, header.shell)
    return SimpleNamespace(header=header, takes=takes, met=met)


def read_block(tag, fields, header, take):
    """Adds to `take.rows` each frame's channels, of all tracks."""
    assert tag in "CcFfM" and fields.number() == len(take.rows)
    fields.note(f"later {tag} block", take.rows)
    frames = fields.number() + 1
    if tag != "M":
        own = fields.flag("own layouts")
        layouts = read_layouts(fields, header, take) if own else take.layouts
        take.tracks = [SimpleNamespace(layout=each, state=None, last=None) for each in layouts]
    values = [np.tile(track.layout.constants, (frames, 1)) for track in take.tracks]
    for track, channels in zip(take.tracks, values, strict=True):
        if len(track.layout.moving):
            channels[:, track.layout.moving] = read_section(tag, fields, header, track, frames)
    take.rows.extend(np.hstack(values))


def read_section(tag, fields, header, track, frames):
    layout, count = track.layout, len(track.layout.moving)
    kinds, pins = read_holds(fields, layout, frames)
    axes = 3 if layout.width == 3 and count % 3 == 0 else 1
    if tag in "Cc":
        y, patches = read_clips(fields, tag == "c", frames, count, axes)
    else:
        y, track.state = read_frames(fields, tag == "f", frames, count, axes, track.state)
        patches = 0
    values = np.zeros((frames, len(layout.constants)))
    values[:, layout.moving] = y
    transform(values, layout, header, fields)
    if layout.lengths is not None:
        straighten(values.reshape(frames, -1, 3), layout, header.skeleton.parents)
    values = values[:, layout.moving] + patches
    fields.note("hold into an M block", (kinds[0] == 1).any())
    for frame, kind in enumerate(kinds):
        before = values[frame - 1] if frame else track.last
        for number, source in ((1, before), (2, pins[frame]), (3, values[0])):
            if (kind == number).any():
                values[frame, kind == number] = source[kind == number]
        values[frame, kind == 4] = np.nan
    track.last = values[-1]
    return values


def read_holds(fields, layout, frames):
    """The kinds and the pinned values, both (frames, moving channels)."""
    item, kind = np.divmod(layout.moving, layout.width)
    parts, part_of = np.unique(3 * item + (kind >= 4) + (kind >= 7), return_inverse=True)
    kinds, pins = np.zeros((len(item), frames), int), np.zeros((len(item), frames))
    if fields.flag():
        across = fields.flag()
        fields.note("holds across parts" if across else "holds part by part")
        sums = fields.sparse(len(parts) * frames).reshape(-1, frames).cumsum(1)
        kinds = ((sums.cumsum(0) if across else sums) % 5)[part_of]
        pins[kinds == 2] = fields.sparse(int((kinds == 2).sum())).cumsum() * layout.grid
    for number in np.unique(kinds):
        fields.note(f"hold kind {number}")
    return kinds.T, pins.T


def transform(y, layout, header, fields):
    """Turns coefficients into channels in place; `y` is (frames, all channels of the track)."""
    body, moving = layout.width > 1, set(layout.moving)
    if body and header.paper_basis is not None:
        points = y.reshape(len(y), -1, 3)
        points[:] = np.einsum("ajk,fka->fja", header.paper_basis, points)
        return
    steps = hierarchy_steps(header.skeleton.parents, moving) if layout.width == 3 else []
    for layer in [header.basis, header.shared, layout.mixing] if body else [layout.mixing]:
        if layer:
            kept = [step for step in layer.steps if moving.issuperset(step[:2])]
            fields.note("steps left out", len(kept) < len(layer.steps))
            steps += kept
            for channel, gain in layer.gains.items():
                y[:, channel] *= 2 ** (gain / 4)
    for i, j, t, u in reversed(steps):
        a, b = y[:, i] / sqrt(1 + t * t), y[:, j] / sqrt(1 + u * u)
        y[:, i], y[:, j] = a - u * b, t * a + b


def hierarchy_steps(parents, moving):
    steps = []

    def merge(groups):
        while len(groups) > 1:
            merged = []
            for (i, n), (j, m) in zip(groups[::2], groups[1::2], strict=False):
                steps.append((i, j, sqrt(m / n), sqrt(m / n)))
                merged.append((i, n + m))
            groups = merged + groups[2 * len(merged) :]
        return groups

    def group(joint, axis):
        """No group or one. Joint -1 stands for the parent of the roots."""
        children = np.flatnonzero(parents == joint)
        below = merge([each for child in children for each in group(child, axis)])
        return merge([(3 * joint + axis, 1), *below]) if 3 * joint + axis in moving else below

    for axis in range(3):
        group(-1, axis)
    return steps


def straighten(points, layout, parents):
    moves = np.bincount(layout.moving // 3, minlength=len(parents)) == 3
    joints = np.flatnonzero((layout.lengths > 0) & (parents >= 0) & moves & moves[parents])
    meeting = np.bincount([*joints, *parents[joints]], minlength=len(parents))
    for _ in range(3):
        before = points.copy()
        for joint in joints:
            parent, length = parents[joint], layout.lengths[joint]
            d = before[:, joint] - before[:, parent]
            size = np.maximum(np.linalg.norm(d, axis=-1, keepdims=True), length / 2)
            pull = d / max(2, meeting[joint], meeting[parent]) * (1 - length / size)
            points[:, joint] -= pull
            points[:, parent] += pull


def add_pose(take, channels, skeleton, shell):
    """Gives the take its local transforms and positions, from `channels` (frames, bones, 10)."""
    frames, bones, _ = channels.shape

    def reach(bone):
        children = np.flatnonzero(skeleton.parents == bone)
        below = [np.linalg.norm(skeleton.offsets[child]) + reach(child) for child in children]
        return max(shell, np.linalg.norm(skeleton.tails[bone]), *below)

    c = channels / np.array([reach(bone) for bone in range(bones)])[:, None]
    take.rotations = product(skeleton.orientations, quaternions(c[..., 0], c[..., 1:4]))
    take.translations = skeleton.offsets + channels[..., 4:7]
    take.scales = 1 + c[..., 7:8] + c[..., 7:] * (0, 1, 1)
    take.positions = np.zeros((frames, bones, 3))

    def place(bone, parent_matrix, parent_turn):
        local = np.tile(np.eye(4), (frames, 1, 1))
        rotation, scale = matrices(take.rotations[:, bone]), take.scales[:, bone, None]
        local[:, :3, :3], local[:, :3, 3] = rotation * scale, take.translations[:, bone]
        matrix, turn = parent_matrix @ local, parent_turn @ rotation
        if not skeleton.inherits_scale[bone]:
            matrix[:, :3, :3] = turn * scale
        point = [*skeleton.tails[bone] * skeleton.joints_at_tails, 1]
        take.positions[:, bone] = (skeleton.placement @ matrix @ point)[:, :3]
        for child in np.flatnonzero(skeleton.parents == bone):
            place(child, matrix, turn)

    for root in np.flatnonzero(skeleton.parents < 0):
        place(root, np.eye(4), np.eye(3))


def product(p, q):
    (a, u), (b, v) = np.split(p, [1], -1), np.split(q, [1], -1)
    return np.concatenate([a * b - (u * v).sum(-1)[..., None], a * v + b * u + np.cross(u, v)], -1)


def matrices(rotations):
    """(frames, 3, 3) from unit quaternions (frames, 4)."""
    w, v = rotations[:, None, :1], rotations[:, None, 1:]
    twice = 2 * np.cross(v, np.eye(3))
    return (np.eye(3) + w * twice + np.cross(v, twice)).transpose(0, 2, 1)
