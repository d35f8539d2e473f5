/** What three.js needs to find the target of a keyframe track. */
import { type Mesh, type Object3D, PropertyBinding } from "three";

/** Its name, so that the clip also plays on clones. Its id where the name would find another. */
export function targetName(node: Object3D, root?: Object3D): string {
  const { name } = node;
  const isPlain = name && name === PropertyBinding.sanitizeNodeName(name);
  return isPlain && (!root || PropertyBinding.findNode(root, name) === node) ? name : node.uuid;
}

export function hasMorphTargets(node: Object3D): node is Mesh {
  return !!(node as Mesh).morphTargetInfluences;
}

/** `width` numbers from `offset` in each of the `frames` rows of `values`. */
export function column(values: Float32Array, frames: number, offset: number, width: number) {
  const result = new Float32Array(frames * width);
  const stride = values.length / frames;
  for (let frame = 0; frame < frames; frame++) {
    for (let i = 0; i < width; i++) result[frame * width + i] = values[frame * stride + offset + i];
  }
  return result;
}

export function frameTimes(frames: number, fps: number, firstFrame = 0): Float32Array {
  return new Float32Array(frames).map((_, frame) => (firstFrame + frame) / fps);
}
