/**
 * Recognises the glTF that `mcz compress` made a file from. Any kind of node may then be a joint.
 */
import { type Matrix4, type Object3D, Quaternion, Vector3 } from "three";

import type { RestPose, Skeleton } from "../index.js";
import { type Character, firstSeenOf, matrixOf } from "./character.js";
import { meanScale, placementOf } from "./kinematics.js";

/** A file's rest pose is rounded by less than this, in radians and as a share of the rig's size. */
const ROUNDING = 0.01;

export interface SourceNode {
  joint: number;
  /** The metres in one unit of the node's position. */
  metres: number;
  /** The node's uniform scale at rest, which the file has put into the lengths below it. */
  size: number;
}

type Branch = [Object3D, SourceNode][];

/**
 * The node of each joint, if the character has them all, in the same hierarchy and rest pose.
 * Going by the hierarchy tells apart the nodes that have no name, or the same one.
 */
export function sourceNodes(character: Character, skeleton: Skeleton, rest: RestPose) {
  if (skeleton.up !== "Y" || !rest.inheritsScale.every(Boolean)) return undefined;
  const { names, parents, unit } = skeleton;
  const children = names.map((): number[] => []);
  const roots: number[] = [];
  parents.forEach((parent, joint) => (children[parent] ?? roots).push(joint));
  const slack =
    ROUNDING * rest.offsets.reduce((most, each) => Math.max(most, Math.abs(each)), 0.01);
  const ownNames = new Set(character.nodes.map(({ userData }) => userData.name as unknown));

  const hasName = ({ userData }: Object3D, name: string) => {
    const unnumbered = ownNames.has(name) ? name : name.replace(/\.\d{3,}$/, "");
    return userData.name ? userData.name === unnumbered : /^node\d+$/.test(unnumbered);
  };
  const branchAt = (joint: number, node: Object3D, metres: number): Branch | undefined => {
    if (!hasName(node, names[joint])) return undefined;
    const { position, quaternion, scale } = firstSeenOf(node);
    const offset = new Vector3().fromArray(rest.offsets, 3 * joint);
    const turn = new Quaternion().fromArray(rest.orientations, 4 * joint);
    const shift = offset.addScaledVector(position, -metres).length();
    if (shift > slack || turn.angleTo(quaternion.clone().normalize()) > ROUNDING) return undefined;
    const size = rounded(Math.max(...scale.toArray().map(Math.abs)));
    const below = assign(children[joint], node.children, (j, n) => branchAt(j, n, metres * size));
    return below && [[node, { joint, metres, size }], ...below];
  };

  const [placement, seen] = [placementOf(rest), character.seenPose()];
  const found = assign(roots, character.nodes, (joint, node) => {
    const above = matrixOf(seen, node.parent);
    const metres = rounded(unit * meanScale(above));
    const branch = branchAt(joint, node, metres);
    return branch && isPlacement(above, placement, unit, metres) ? branch : undefined;
  });
  return found && new Map(found);
}

/**
 * Gives each joint the first free node that fits. It fails as ambiguous if a spare node fits too.
 */
function assign(
  joints: number[],
  nodes: Object3D[],
  branchAt: (joint: number, node: Object3D) => Branch | undefined,
): Branch | undefined {
  const chosen = new Map<Object3D, Branch>();
  const fitting = new Set<Object3D>();
  for (const joint of joints) {
    let isPlaced = false;
    for (const node of nodes) {
      const branch = !chosen.has(node) && branchAt(joint, node);
      if (!branch) continue;
      fitting.add(node);
      if (!isPlaced) chosen.set(node, branch);
      isPlaced = true;
    }
    if (!isPlaced) return undefined;
  }
  return fitting.size === chosen.size ? [...chosen.values()].flat() : undefined;
}

function isPlacement(above: Matrix4, placement: Matrix4, unit: number, metres: number): boolean {
  return above.elements.slice(0, 15).every((value, i) => {
    const own = (value * unit) / (i < 12 ? metres : 1);
    return Math.abs(own - placement.elements[i]) < ROUNDING;
  });
}

/** As `_rounded` in core/mcz/files/gltf/rig.py. */
function rounded(size: number): number {
  return size > 1e-9 ? Number((size * (1 + 1e-9)).toPrecision(4)) : 1;
}
