/** A shot is in metres, while Blender's glTF exporter keeps the scene's own unit. */
import { Box3, type Matrix4, type Mesh, type Object3D, Vector3 } from "three";

import { type Cast, isNode } from "./casting.js";

/** A shot's boxes are rounded by less than this share of their size. */
const ROUNDING = 0.04;
/** Modifiers that a glTF lacks may change a mesh's size by up to this factor. */
const OTHER_UNIT = 1.5;
const PER_METRE = [1e-3, 1e-2, 0.1, 10, 100, 1000, 1 / 0.3048, 1 / 0.0254];

/** The common number of units per metre that is near the measured `ratio`, or NaN if none is. */
export function usualUnits(ratio: number): number {
  if (Math.abs(Math.log(ratio)) < Math.log(OTHER_UNIT)) return 1;
  return PER_METRE.find((each) => Math.abs(ratio / each - 1) < ROUNDING) ?? NaN;
}

/**
 * The scene's units per metre, from the meshes whose shape matches their actor's box. `turn`
 * rotates the shot's axes into the scene's.
 */
export function unitsOfMeshes(cast: Cast, turn: Matrix4): number | undefined {
  const ratios = [...cast].flatMap(([node, { box, cachedVertices }]) => {
    const ours = ownBox(node);
    if (!box || cachedVertices || ours.isEmpty()) return [];
    const theirs = new Box3().setFromArray(box).applyMatrix4(turn);
    const [size, other] = [ours, theirs].map((each) => each.getSize(new Vector3()).length());
    const off = (end: "min" | "max") =>
      theirs[end].multiplyScalar(size / other).distanceTo(ours[end]);
    return Math.max(off("min"), off("max")) < ROUNDING * size ? [size / other] : [];
  });
  return ratios.sort((a, b) => a - b).at(ratios.length >> 1);
}

/** The meshes that are the node itself, and not those of the nodes under it. */
export function ownMeshes(node: Object3D): Mesh[] {
  const parts = [node, ...node.children.filter((child) => !isNode(child))];
  return parts.filter((part): part is Mesh => "geometry" in part);
}

function ownBox(node: Object3D): Box3 {
  const box = new Box3();
  const point = new Vector3();
  for (const { position } of ownMeshes(node).map(({ geometry }) => geometry.attributes)) {
    for (let i = 0; i < (position?.count ?? 0); i++) {
      box.expandByPoint(point.fromBufferAttribute(position, i));
    }
  }
  return box;
}
