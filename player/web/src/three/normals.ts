/** The normals of a mesh that deforms, smooth wherever it was smooth at rest. */
import { type Mesh, Vector3 } from "three";

/** An exporter rounds the normal of each corner by itself. This is about half a degree. */
const SAME_NORMAL = 0.01;

/** Computes normals for several primitives, whose vertices are numbered one after another. */
export class Smoothing {
  /** The vertex of each triangle corner. Vertices that share a normal use the first one's index. */
  readonly #corners: Uint32Array;
  readonly #firsts: Uint32Array;

  /**
   * glTF splits a vertex at the seams of textures and materials, and at sharp edges. The copies
   * have the same entry in `originals`. Their normals at rest differ only at a sharp edge.
   */
  constructor(primitives: Mesh[], originals: Uint32Array) {
    const firsts = (this.#firsts = originals.map((_, vertex) => vertex));
    const [known, corners] = [new Map<number, [Vector3, number][]>(), [] as number[]];
    let start = 0;
    for (const { geometry, isMesh } of primitives) {
      const { attributes, index } = geometry;
      const { position, normal } = attributes;
      if (normal && isMesh) {
        for (let i = 0; i < normal.count; i++) {
          const own = new Vector3().fromBufferAttribute(normal, i);
          const parts = known.get(originals[start + i]) ?? [];
          const same = parts.find(([other]) => own.distanceTo(other) < SAME_NORMAL);
          if (same) firsts[start + i] = same[1];
          else known.set(originals[start + i], [...parts, [own, start + i]]);
        }
        for (let i = 0; i < (index ?? position).count; i++) {
          corners.push(firsts[start + (index ? index.getX(i) : i)]);
        }
      }
      start += position.count;
    }
    this.#corners = new Uint32Array(corners);
  }

  /** As in Blender, each face counts by its angle at the vertex. Both arrays are [vertex][3]. */
  compute(points: Float32Array, normals: Float32Array): void {
    const [corners, firsts] = [this.#corners, this.#firsts];
    const add = (at: number, weight: number, x: number, y: number, z: number) => {
      normals[at] += weight * x;
      normals[at + 1] += weight * y;
      normals[at + 2] += weight * z;
    };
    normals.fill(0);
    for (let i = 0; i < corners.length; i += 3) {
      const a = 3 * corners[i];
      const b = 3 * corners[i + 1];
      const c = 3 * corners[i + 2];
      const ux = points[b] - points[a];
      const uy = points[b + 1] - points[a + 1];
      const uz = points[b + 2] - points[a + 2];
      const vx = points[c] - points[a];
      const vy = points[c + 1] - points[a + 1];
      const vz = points[c + 2] - points[a + 2];
      const x = uy * vz - uz * vy;
      const y = uz * vx - ux * vz;
      const z = ux * vy - uy * vx;
      const sine = Math.sqrt(x * x + y * y + z * z);
      if (!sine) continue;
      const cosine = ux * vx + uy * vy + uz * vz;
      const atA = Math.atan2(sine, cosine);
      const atB = Math.atan2(sine, ux * ux + uy * uy + uz * uz - cosine);
      add(a, atA / sine, x, y, z);
      add(b, atB / sine, x, y, z);
      add(c, (Math.PI - atA - atB) / sine, x, y, z);
    }
    for (let vertex = 0; vertex < firsts.length; vertex++) {
      const [at, first] = [3 * vertex, 3 * firsts[vertex]];
      const length = Math.sqrt(normals[at] ** 2 + normals[at + 1] ** 2 + normals[at + 2] ** 2);
      for (let axis = 0; axis < 3; axis++) {
        if (first < at) normals[at + axis] = normals[first + axis];
        // A vertex whose faces have no area points up, as a zero normal would draw black.
        else normals[at + axis] = length ? normals[at + axis] / length : axis % 2;
      }
    }
  }
}
