"""Whether the borders between the patches of a mesh cache show under smooth shading."""

import numpy as np

import mcz
from mcz.encoder.shots.patches import PATCH


def normal_errors(vertices, triangles, packed):
    """The RMS error of the vertex normals in degrees: inside the patches, and at their borders."""
    patches = np.argsort(mcz.shot_info(packed).actors[0].cache.order) // PATCH
    at_border = np.zeros(len(patches), bool)
    at_border[triangles[np.ptp(patches[triangles], axis=1) > 0]] = True
    pairs = zip(vertices[::5], mcz.decode_cache(packed)[::5], strict=True)
    cosines = [(_normals(a, triangles) * _normals(b, triangles)).sum(axis=1) for a, b in pairs]
    angles = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
    return tuple(float(np.sqrt((angles[:, it] ** 2).mean())) for it in (~at_border, at_border))


def _normals(points, triangles):
    a, b, c = points.astype(float)[triangles.T]
    normals = np.zeros(points.shape)
    np.add.at(normals, triangles, np.cross(b - a, c - a)[:, None])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
