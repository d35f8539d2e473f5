"""docs/format.md, "Clips", "Frames" and "The paper's coding"."""

from math import sqrt
from types import SimpleNamespace

import numpy as np

from tests.core.conformance.spec_fields import EXTRA, FLOOR, Network, lg

CLIP_NETWORK, FRAME_NETWORK = Network("clip_network.json"), Network("frame_network.json")
ENDS = np.array([1, 2, 3, 5, 7, 10, 14, 20, 28, 40, 56, 80, 120, 180, 256, 400, 640, 1024])
SHIFTS = np.array([0, 1, 2, 3, 5, 0, 2, 4, 6, 0, 3])


def step(code):
    return (1 + int(code) % 64 / 64) * 2.0 ** (int(code) // 64)


def read_clips(fields, paper, frames, channels, axes):
    """The coefficients and the patches, both (frames, channels)."""
    clips = fields.number() + 1
    lengths, cuts, cyclic = [frames], [], False
    if clips > 1:
        lengths = fields.centred(clips - 1).tolist()
        lengths.append(frames - sum(lengths))
        cuts = fields.mask(clips - 1)
    else:
        cyclic = fields.flag("cyclic clip")
    steps = [step(code) for code in fields.centred(clips)]
    fields.note("clips of several steps", len(set(steps)) > 1)
    patches = np.zeros((frames, channels))
    if paper:
        vectors = read_vectors(fields, clips * axes, max(lengths) * channels // axes)
        q = vectors.reshape(clips, axes, max(lengths), -1).transpose(2, 0, 3, 1)
        q = q.reshape(-1, clips, channels)
    else:
        q = read_integers(fields, lengths, steps, channels)
        if fields.flag("patches"):
            size = step(fields.integer())
            patches = size * fields.sparse(channels * frames).reshape(channels, frames).T
    rows = cycle if cyclic else cosines
    y = np.concatenate([rows(n).T @ (q[:n, b] * steps[b]) for b, n in enumerate(lengths)])
    for b, cut in enumerate(cuts):
        fields.note("cut" if cut else "lapped border")
        if not cut and (reach := min(min(lengths[b : b + 2]) // 2, 32)):
            lap(y, sum(lengths[: b + 1]), reach)
    return y, patches


def read_integers(fields, lengths, steps, channels):
    """q[row, clip, channel] of a `C` block."""
    clips = len(lengths)
    follows = fields.mask(channels) if clips > 1 else None
    clip_rows = np.minimum(ENDS[fields.centred(clips)], lengths)
    channel_rows = ENDS[fields.centred(channels)]
    q = np.zeros((max(lengths) + 21, clips, channels), np.int64)  # Contexts reach 20 rows up.
    first_means = fields.list(channels)
    for k in reversed(range(max(lengths))):
        coded = (k < clip_rows[:, None]) & (k < channel_rows)
        coded[0] &= k > 0
        if not coded.any():
            continue
        inputs = contexts(np.minimum(abs(q[k : k + 21]), 4095))
        inputs += [k, clip_rows[:, None], channel_rows, np.array(lengths)[:, None], clips]
        classes = CLIP_NETWORK(lg(np.stack(np.broadcast_arrays(*inputs), -1)[coded]))[:, 0]
        tokens = [fields.symbol(CLIP_NETWORK.tables[index]) for index in classes]
        bits, row = fields.bits(sum(1 + EXTRA[token] for token in tokens if token)), []
        for token in tokens:
            magnitude = FLOOR[token] + (bits >> 1) % (1 << EXTRA[token])
            row.append(-magnitude if bits & 1 else magnitude)
            bits >>= 1 + EXTRA[token] if token else 0
        q[k][coded] = row
    q[0, 0] = first_means
    units = np.array([size / sqrt(length) for size, length in zip(steps, lengths, strict=True)])
    for b in range(1, clips):
        fields.note("means that follow", follows.any())
        fields.note("means that scatter", not follows.all())
        z = q[:4] * units[:, None]
        following = z[0, b - 1]
        for k, weight in ((1, 1.5), (2, 0.75), (3, 0.5)):
            following = following + weight * ((-1) ** k * z[k, b - 1] - z[k, b])
        guess = np.where(follows, following, np.cumsum(z[0, :b], 0)[-1] / b)
        q[0, b] += np.rint(np.clip(guess / units[b], -(2**48), 2**48)).astype(np.int64)
    return q


def contexts(a):
    """Inputs 0 to 10 of the clip network, from the magnitudes of a row and the 20 above it."""
    _, clips, channels = a.shape
    near, small = np.pad(a[1:5].sum(0), 1), np.minimum(a, 7)
    return [
        *(a[r : s + 1].sum(0) for r, s in ((1, 1), (2, 2), (3, 4), (5, 8), (9, 20))),
        near[:-2, 1:-1] + near[2:, 1:-1],
        near[1:-1, :-2] + near[1:-1, 2:],
        *(64 * small[r : s + 1].sum((0, 2))[:, None] // channels for r, s in ((1, 1), (2, 5))),
        *(16 * a[r : s + 1].sum((0, 1)) // clips for r, s in ((1, 2), (3, 10))),
    ]


def cosines(length):
    k, n = np.ogrid[:length, :length]
    rows = sqrt(2 / length) * np.cos(np.pi * k * (n + 0.5) / length)
    rows[0] /= sqrt(2)
    return rows


def cycle(length):
    period = length - 1
    k, n = np.ogrid[:period, :length]
    angles = 2 * np.pi * ((k + 1) // 2) * n / period
    rows = np.where((k % 2 == 0) & (k > 0), np.sin(angles), np.cos(angles))
    return np.vstack([rows / np.linalg.norm(rows[:, :period], axis=1)[:, None], np.zeros(length)])


def lap(y, border, m):
    left, right = y[border - m : border][::-1], y[border : border + m]
    even, odd = (right + left) / 2, (right - left) / 2
    h = cosines(m) @ odd[::-1]
    h[0] /= sqrt(2)
    i, k = np.ogrid[:m, :m]
    new = (sqrt(2 / m) * np.cos(np.pi * (k + 0.5) * (i + 0.5) / m) @ h)[::-1]
    right[:], left[:] = even + new, even - new


def read_frames(fields, paper, frames, channels, axes, state):
    """The coefficients (frames, channels) and the state after them. A state of None means a key."""
    y = []
    if state is None:
        state = SimpleNamespace(code=fields.integer(), prediction=np.zeros(channels, np.int64))
        state.position = fields.list(channels) * step(state.code)
        state.means = np.tile(np.array([0] * 5 + [64] * 6, np.int64), (channels, 1))
        y.append(state.position)
    others = frames - len(y)
    changes = [fields.integer()] if others == 1 else fields.list(others)
    fields.note("change of step", any(changes))
    if paper:
        vectors = read_vectors(fields, others * axes, channels // axes)
        residuals = vectors.reshape(others, axes, channels // axes).transpose(0, 2, 1)
    for frame, change in enumerate(changes):
        state.code += 16 * change
        residual = residuals[frame].ravel() if paper else read_residual(fields, state)
        state.position = state.position + residual * step(state.code)
        shift = 0 if paper else (frame_outputs(state)[:, 2] - 32) / 32
        y.append(state.position + shift * step(state.code))
    return np.array(y), state


def frame_outputs(state):
    inputs = state.means.copy()
    inputs[:, :5] -= 256 * state.prediction[:, None]
    return FRAME_NETWORK(np.sign(inputs) * lg(np.minimum(abs(inputs), 65535)))


def read_residual(fields, state):
    tables, outputs = FRAME_NETWORK.tables, frame_outputs(state).tolist()
    d = np.array([fields.value(tables[kind], 1024 * plus + 512) for kind, plus, _ in outputs])
    residual = state.prediction + d
    overall = np.full(len(d), (256 * abs(d)).sum() // len(d))
    inputs = np.stack([256 * residual] * 5 + [256 * abs(d)] * 4 + [overall] * 2, -1)
    state.means += (inputs - state.means) >> SHIFTS
    state.prediction = (state.means[:, 1] + np.where(state.means[:, 1] < 0, 191, 64)) >> 8
    return residual


def read_vectors(fields, count, length):
    """The paper's Huffman vectors, (count, length)."""
    gaps, magnitudes = read_code(fields), read_code(fields)
    bits = (bit for byte in fields.blob() for bit in f"{byte:08b}")

    def take(width):
        return int("0" + "".join(next(bits) for _ in range(width)), 2)

    def take_number(code):
        word = ""
        while word not in code:
            word += next(bits)
        return FLOOR[code[word]] + take(EXTRA[code[word]])

    vectors = np.zeros((count, length), np.int64)
    for vector, filled in enumerate([take(length.bit_length()) for _ in range(count)]):
        place = -1
        for _ in range(filled):
            place += 1 + take_number(gaps)
            vectors[vector, place] = take_number(magnitudes) * (-1 if take(1) else 1)
    return vectors


def read_code(fields):
    """The token of each code word."""
    lengths = fields.list(fields.number()).tolist()
    code, word, before = {}, 0, 0
    for length, token in sorted((length, token) for token, length in enumerate(lengths) if length):
        word <<= length - before
        code[f"{word:0{length}b}"] = token
        word, before = word + 1, length
    return code
