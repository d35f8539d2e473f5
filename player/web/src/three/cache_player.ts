/** Shows a mesh cache on a node's meshes, at the frame that a keyframe track sets. */
import { BufferAttribute, BufferGeometry, DynamicDrawUsage, MathUtils, Matrix4 } from "three";
import { type Bone, type Mesh, Object3D, Skeleton, type SkinnedMesh, type Sphere } from "three";

import { CacheDecoder } from "../shots/index.js";
import { Smoothing } from "./normals.js";

/**
 * It is a child of the cached node, so that a clone of the scene gets its own player. While its
 * clip plays, the node's meshes get replacement geometries. Morph targets and bones do not affect
 * those, since the cache already includes both.
 */
export class CachePlayer extends Object3D {
  #data = new ArrayBuffer(0);
  /** For each primitive, its index in `nodesOf` the node. */
  #places: number[] = [];
  #stage: Stage | undefined;
  #value = [0, 0];

  /**
   * The property that the track animates, as the pair [1, frame]. A mixer multiplies both numbers
   * by the clip's weight, so the first gives the weight. It restores [0, 0] when the clip stops.
   */
  readonly playhead = {
    toArray: (values: Float64Array, at: number) => values.set(this.#value, at),
    fromArray: (values: Float64Array, at: number) => {
      const [weight, frame] = (this.#value = [values[at], values[at + 1]]);
      if (weight < 0.5) return this.#stage?.leave();
      const all = nodesOf(this.parent as Object3D);
      this.#stage ??= new Stage(
        this.#data,
        this.#places.map((place) => all[place] as Mesh),
      );
      this.#stage.show(frame / weight);
    },
  };

  /** Becomes a child of `node`. The cache has the vertices of its `primitives`, one after another. */
  attachTo(node: Object3D, primitives: Mesh[], data: ArrayBuffer): this {
    const all = nodesOf(node);
    [this.#data, this.#places] = [data, primitives.map((mesh) => all.indexOf(mesh))];
    node.add(this);
    return this;
  }

  override copy(source: this, recursive?: boolean): this {
    [this.#data, this.#places] = [source.#data, source.#places];
    return super.copy(source, recursive);
  }
}

/** A node, its children and theirs, which is as deep as GLTFLoader puts a node's primitives. */
function nodesOf(node: Object3D): Object3D[] {
  return [node, ...node.children.flatMap((child) => [child, ...child.children])];
}

/** The geometry and skeleton of a mesh, either at rest or while the cache plays. */
type Look = Pick<Mesh, "geometry"> & Partial<Pick<SkinnedMesh, "skeleton">>;

class Stage {
  readonly #decoder: CacheDecoder;
  readonly #smoothing: Smoothing;
  readonly #points: Float32Array;
  readonly #normals: Float32Array;
  readonly #parts: { mesh: Mesh; rest: Look; playing: Look }[];

  constructor(data: ArrayBuffer, meshes: Mesh[]) {
    this.#decoder = new CacheDecoder(data);
    const { originals } = this.#decoder;
    this.#points = new Float32Array(3 * originals.length);
    this.#normals = this.#points.slice();
    let start = 0;
    this.#parts = meshes.map((mesh) => {
      const { geometry, skeleton } = mesh as Look;
      const stop = start + 3 * geometry.attributes.position.count;
      const playing: Look = { geometry: this.#geometryLike(geometry, start, stop) };
      const rest: Look = skeleton ? { geometry, skeleton } : { geometry };
      if (skeleton) playing.skeleton = rigid(mesh, skeleton.bones.length);
      start = stop;
      return { mesh, rest, playing };
    });
    this.#smoothing = new Smoothing(meshes, originals);
  }

  show(frame: number): void {
    const last = this.#decoder.shot.frameCount - 1;
    this.#decoder.vertices(MathUtils.clamp(frame, 0, last), this.#points);
    this.#smoothing.compute(this.#points, this.#normals);
    for (const { mesh, playing } of this.#parts) {
      const { position, normal } = playing.geometry.attributes;
      position.needsUpdate = true;
      if (normal) normal.needsUpdate = true;
      playing.geometry.boundingBox = null;
      playing.geometry.computeBoundingSphere();
      wear(mesh, playing, playing.geometry.boundingSphere);
    }
  }

  leave(): void {
    for (const { mesh, rest } of this.#parts) wear(mesh, rest, null);
  }

  #geometryLike(rest: BufferGeometry, start: number, stop: number): BufferGeometry {
    const geometry = new BufferGeometry().setIndex(rest.index);
    const own = (values: Float32Array) =>
      new BufferAttribute(values.subarray(start, stop), 3).setUsage(DynamicDrawUsage);
    geometry.attributes = { ...rest.attributes, position: own(this.#points) };
    if (rest.attributes.normal) geometry.setAttribute("normal", own(this.#normals));
    return geometry;
  }
}

/** A skeleton that moves no vertex, as each of its bones is the mesh itself. */
function rigid(mesh: Object3D, count: number): Skeleton {
  const bones = new Array<Bone>(count).fill(mesh as Bone);
  return new Skeleton(
    bones,
    bones.map(() => new Matrix4()),
  );
}

/**
 * Puts `look` on `mesh`. A skinned mesh also has its own bounds for culling and picking, and
 * three.js computes those again if they are null.
 */
function wear(mesh: Mesh, look: Look, boundingSphere: Sphere | null): void {
  Object.assign(mesh, look, look.skeleton && { boundingBox: null, boundingSphere });
}
