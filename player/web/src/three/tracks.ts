/** What three.js needs to find the target of a keyframe track. */
import { type Group, type Mesh, type Object3D, PropertyBinding } from "three";

import type { Parser } from "./plugin.js";

/** The node's name, so that a clip also plays on clones, or its uuid if the name is ambiguous. */
export function targetName(node: Object3D, root?: Object3D): string {
  const { name } = node;
  const isPlain = name && name === PropertyBinding.sanitizeNodeName(name);
  return isPlain && (!root || PropertyBinding.findNode(root, name) === node) ? name : node.uuid;
}

/** As `targetName` for many nodes of one root, which it searches only once. */
export function targetNames(root: Object3D): (node: Object3D) => string {
  const counts = new Map<string, number>();
  root.traverse(({ name }) => counts.set(name, (counts.get(name) ?? 0) + 1));
  return (node) => targetName(node, counts.get(node.name) === 1 ? undefined : root);
}

/**
 * A glTF node's own meshes, lines and points, without those of the nodes under it.
 * `parser.associations` cannot tell them apart, since it forgets all scenes but one.
 */
export async function primitivesOf(parser: Parser, index: number): Promise<Mesh[]> {
  const { children = [] } = (parser.json as { nodes: { children?: number[] }[] }).nodes[index];
  const loading = [index, ...children].map((each) => parser.getDependency("node", each));
  const [node, ...below] = (await Promise.all(loading)) as Object3D[];
  const parts = node.children.filter((child) => !below.includes(child));
  const nested = parts.flatMap((part) => ((part as Group).isGroup ? part.children : [part]));
  return [node, ...nested].filter((part): part is Mesh => "geometry" in part);
}

export function hasMorphTargets(node: Object3D): node is Mesh {
  return !!(node as Mesh).morphTargetInfluences;
}

/** `width` numbers from `offset` in each of the `frames` rows of `values`. */
export function column(values: Float32Array, frames: number, offset: number, width: number) {
  const result = new Float32Array(frames * width);
  const stride = values.length / frames;
  copyColumn(values, result, offset, stride | 0, width);
  return result;
}

/** This is a separate function that takes only small integers, so the JIT optimises it early. */
function copyColumn(from: Float32Array, to: Float32Array, at: number, stride: number, n: number) {
  for (let next = 0; next < to.length; at += stride) {
    for (let i = 0; i < n; i++) to[next++] = from[at + i];
  }
}

/** Whether a `column` is the same in all frames. */
export function isStill(values: Float32Array, frames: number, offset: number, width: number) {
  const stride = (values.length / frames) | 0;
  for (let i = offset; i < offset + width; i++) {
    const first = values[i];
    for (let at = i + stride; at < values.length; at += stride) {
      if (values[at] !== first) return false;
    }
  }
  return true;
}

export function frameTimes(frames: number, fps: number, firstFrame = 0): Float32Array {
  return new Float32Array(frames).map((_, frame) => (firstFrame + frame) / fps);
}
