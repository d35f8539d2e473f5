/** Puts a file's curves, named "Mesh/Key", on the morph targets of a character's meshes. */
import type { Group, Mesh, Object3D } from "three";

import type { Character } from "./character.js";
import { matchNames, originalName } from "./names.js";
import { hasMorphTargets } from "./tracks.js";

export interface Shape {
  mesh: Mesh;
  target: number;
  curve: number;
}

/** What `mcz compress` calls a morph target that has no name. */
const NUMBERED = /^target_\d+$/;

/**
 * The curve for each morph target. It matches by mesh name and key name, or by the key name alone
 * if the mesh was renamed. In a scene with several characters, a key name alone could belong to
 * another one, so `exactly` turns that off.
 */
export function matchShapes(
  { root, nodes }: Character,
  curves: string[],
  { exactly = false } = {},
): Shape[] {
  const repeats = new Map<string, number>();
  const curveOf = (name: string) => {
    const count = repeats.get(name) ?? 0;
    repeats.set(name, count + 1);
    return curves.indexOf(count ? `${name}.${String(count).padStart(3, "0")}` : name);
  };
  const owners = new Map<Object3D, number[]>();
  const meshes = [root, ...nodes].filter(hasMorphTargets).map((mesh) => {
    const [owner, keys] = [ownerOf(mesh, root), targetNames(mesh)];
    const exact = owners.get(owner) ?? keys.map((key) => curveOf(`${originalName(owner)}/${key}`));
    owners.set(owner, exact);
    return { mesh, keys, exact };
  });
  const taken = new Set([...owners.values()].flat());
  const spare = new Map<string, number>();
  curves.forEach((name, curve) => {
    const key = name.slice(name.indexOf("/") + 1);
    // Numbered names such as "target_0" mean something different on each mesh.
    if (exactly || (NUMBERED.test(key) && owners.size > 1)) return;
    if (!taken.has(curve) && !spare.has(key)) spare.set(key, curve);
  });
  const spareCurves = [...spare.values()];
  return meshes.flatMap(({ mesh, keys, exact }) => {
    const similar = matchNames(keys, [...spare.keys()]);
    return keys.flatMap((_, target) => {
      const curve = exact[target] >= 0 ? exact[target] : spareCurves[similar.get(target) ?? -1];
      return curve === undefined ? [] : [{ mesh, target, curve }];
    });
  });
}

/** Each material of a glTF mesh becomes a mesh of its own, under the node that has the name. */
function ownerOf(mesh: Mesh, root: Object3D): Object3D {
  const { parent } = mesh;
  if (mesh.userData.name !== undefined || !parent || hasMorphTargets(parent)) return mesh;
  const isUnnamedNode = (parent as Group).isGroup && !parent.name && parent !== root;
  return parent.userData.name || isUnnamedNode ? parent : mesh;
}

/**
 * The name of each morph target. three.js's dictionary drops a repeated name, and uses numbers for
 * unnamed targets.
 */
function targetNames({ morphTargetInfluences = [], morphTargetDictionary = {}, userData }: Mesh) {
  const listed = Array.isArray(userData.targetNames) ? (userData.targetNames as string[]) : [];
  const known = new Map(Object.entries(morphTargetDictionary).map(([name, i]) => [i, name]));
  return morphTargetInfluences.map((_, i) => {
    const name = known.get(i) === String(i) ? undefined : known.get(i);
    return name || listed[i] || `target_${i}`;
  });
}
