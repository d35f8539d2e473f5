"""Small files that claim a lot. Nothing moves in them, so a block of any length is a few bytes."""

import numpy as np

from mcz.format.entropy.fields import FieldWriter
from tests.core.damage.forgery import joined

BLOCK = 8192


def skeleton(writer, joints, chain):
    writer.number(joints - 1)
    writer.names([f"j{joint}" for joint in range(min(joints, 20_000))])
    if writer.flag(chain):
        writer.sparse(np.zeros(joints, np.int64))
    writer.real(1.0)
    writer.bits(1, 2)


def header(joints, *, curves=0, pose=False, chain=False, paper=False):
    writer = FieldWriter()
    for number in (not pose, paper, 0, 119, 0):
        writer.number(number)
    writer.real(0.001)
    writer.flag(False)
    skeleton(writer, joints, chain)
    if pose:
        writer.bits(0, 8)  # Three clear options, two empty arrays with their exponents, no base.
    writer.number(curves)
    writer.names([f"c{curve}" for curve in range(min(curves, 20_000))])
    writer.number(2 * paper)
    writer.bits(0, 2)
    return ord("H"), writer.finish()


def take():
    writer = FieldWriter()
    writer.names([""])
    writer.real(120.0)
    # Clear flags and zeros take no bytes at the end of a payload, and they spell still layouts.
    return ord("T"), writer.finish()


def numbers(tag, *values):
    writer = FieldWriter()
    for value in values:
        writer.number(value)
    return ord(tag), writer.finish()


def still_file(frames=1, joints=1, *, takes=1, **options):
    starts = range(0, frames, BLOCK)
    blocks = [numbers("F", start, min(BLOCK, frames - start) - 1) for start in starts]
    end = numbers("E", takes * frames)
    return joined([header(joints, **options), *[take(), *blocks] * takes, end])


def basis_file(joints, *, paper=False):
    writer = FieldWriter()
    writer.number(1)
    writer.number(paper)
    skeleton(writer, joints, chain=False)
    return joined([(ord("B"), writer.finish())], b"MCB\x01")
