/** Puts a file's curves, named "Mesh/Key", on the morph targets of a character's meshes. */
import type { Mesh } from "three";

import type { Character } from "./character.js";
import { matchNames, originalName } from "./names.js";
import { hasMorphTargets } from "./tracks.js";

export interface Shape {
  mesh: Mesh;
  target: number;
  curve: number;
}

/** The curve for each morph target: by mesh and name, or if the mesh was renamed by name alone. */
export function matchShapes({ root, nodes }: Character, curves: string[]): Shape[] {
  const meshes = [root, ...nodes].filter(hasMorphTargets).map((mesh) => {
    // Each material of a mesh becomes a mesh of its own, under the node that has the name.
    const owner =
      mesh.userData.name === undefined && mesh.parent?.userData.name ? mesh.parent : mesh;
    const keys = Object.entries(mesh.morphTargetDictionary ?? {});
    return {
      mesh,
      keys,
      exact: keys.map(([key]) => curves.indexOf(`${originalName(owner)}/${key}`)),
    };
  });
  const taken = new Set(meshes.flatMap(({ exact }) => exact));
  const spare = new Map<string, number>();
  curves.forEach((name, curve) => {
    const key = name.slice(name.indexOf("/") + 1);
    if (!taken.has(curve) && !spare.has(key)) spare.set(key, curve);
  });
  const spareCurves = [...spare.values()];
  return meshes.flatMap(({ mesh, keys, exact }) => {
    const similar = matchNames(
      keys.map(([key]) => key),
      [...spare.keys()],
    );
    return keys.flatMap(([, target], i) => {
      const curve = exact[i] < 0 ? spareCurves[similar.get(i) ?? -1] : exact[i];
      return curve === undefined ? [] : [{ mesh, target, curve }];
    });
  });
}
