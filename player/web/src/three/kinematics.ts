/** A file's bones as world matrices. */
import { Matrix4, Quaternion, Vector3 } from "three";

import type { RestPose, Skeleton } from "../index.js";

/** A scale of zero is replaced by this, so that the bone's matrix has an inverse. */
const SMALLEST_SCALE = 1e-6;
const ONE = new Vector3(1, 1, 1);

interface Poses {
  rotations: ArrayLike<number>;
  translations: ArrayLike<number>;
  scales?: ArrayLike<number>;
}

export function placementOf({ placement }: RestPose): Matrix4 {
  return new Matrix4().fromArray([...placement, 0, 0, 0, 1]).transpose();
}

export function meanScale(matrix: Matrix4): number {
  return Math.cbrt(Math.abs(matrix.determinant())) || 1;
}

/** From a world where `up` is vertical to three.js's, where Y is. */
export function upright(up: Skeleton["up"]): Matrix4 {
  if (up === "X") return new Matrix4().makeRotationZ(Math.PI / 2);
  return new Matrix4().makeRotationX(up === "Z" ? -Math.PI / 2 : 0);
}

/**
 * Returns a function that computes each joint's world matrix in a frame. It reuses its matrices.
 */
export function worldMatrices({ order, parents }: Skeleton, rest: RestPose) {
  const placement = placementOf(rest);
  const worlds = Array.from(order, () => new Matrix4());
  const turns = Array.from(order, () => new Quaternion());
  const [head, scale] = [new Vector3(), new Vector3()];
  const visible = (size = 1) => (Math.abs(size) < SMALLEST_SCALE ? SMALLEST_SCALE : size);

  return ({ rotations, translations, scales = [] }: Poses, frame: number): Matrix4[] => {
    for (const joint of order) {
      const [item, parent] = [frame * order.length + joint, parents[joint]];
      const [world, turn] = [worlds[joint], turns[joint]];
      head.fromArray(translations, 3 * item);
      turn.fromArray(rotations, 4 * item).normalize();
      scale.fromArray(scales, 3 * item).set(visible(scale.x), visible(scale.y), visible(scale.z));
      world.compose(head, turn, scale).premultiply(worlds[parent] ?? placement);
      if (parent >= 0) turn.premultiply(turns[parent]);
      if (!rest.inheritsScale[joint]) {
        head.setFromMatrixPosition(world);
        world.compose(ONE, turn, scale).premultiply(placement).setPosition(head);
      }
    }
    return worlds;
  };
}

export function restMatrices(skeleton: Skeleton, rest: RestPose): Matrix4[] {
  const pose = { rotations: rest.orientations, translations: rest.offsets };
  return worldMatrices(skeleton, rest)(pose, 0);
}
