/** Matches the actors and bones of a shot to the nodes of a scene. */
import { type Camera, type Object3D, OrthographicCamera, PerspectiveCamera } from "three";

import type { ActorInfo } from "../../shots/index.js";
import { isBone } from "../character.js";
import { matchNames, originalName } from "../names.js";

/**
 * The actor of each node. A camera actor may have two nodes, because a glTF that is exported
 * without cameras still has a plain node for one that has children.
 */
export type Cast = Map<Object3D, ActorInfo>;

export function isCamera(node: Object3D): node is PerspectiveCamera | OrthographicCamera {
  return !!(node as Camera).isCamera;
}

/** Whether it is a node of the glTF file. three.js adds others, such as a mesh for each material. */
export function isNode({ userData }: Object3D): boolean {
  return userData.name !== undefined;
}

export function castOf(root: Object3D, actors: ActorInfo[]): Cast {
  // Collection instances repeat the names of their objects further down, so search breadth first.
  const all = [...root.children];
  for (const node of all) for (const child of node.children) all.push(child);
  const nodes = [...all.filter(isNode), ...all.filter((node) => !isNode(node))];
  const cast: Cast = new Map();
  const pair = (ours: Object3D[], theirs: ActorInfo[]) => {
    const names = theirs.map(({ name }) => name);
    for (const [index, other] of matchNames(ours.map(originalName), names)) {
      cast.set(ours[index], theirs[other]);
    }
  };
  pair(
    nodes.filter((node) => !isCamera(node) && !isBone(node)),
    actors,
  );
  pair(
    nodes.filter(isCamera),
    actors.filter(({ camera }) => camera),
  );
  return cast;
}

/** A camera for each actor that is one. Those that the scene lacks are added to it, and to `cast`. */
export function camerasOf(root: Object3D, actors: ActorInfo[], cast: Cast) {
  const isFlat = ({ camera }: ActorInfo) => camera?.projection === "orthographic";
  const cameras = new Map<string, PerspectiveCamera | OrthographicCamera>();
  for (const [node, actor] of cast) {
    if (isCamera(node) && "isOrthographicCamera" in node === isFlat(actor)) {
      cameras.set(actor.name, node);
    }
  }
  for (const actor of actors) {
    if (!actor.camera || cameras.has(actor.name)) continue;
    const camera = isFlat(actor) ? new OrthographicCamera() : new PerspectiveCamera();
    camera.name = camera.userData.name = actor.name;
    root.add(camera);
    cameras.set(actor.name, camera);
    cast.set(camera, actor);
  }
  return cameras;
}

/** The joint of each bone of an armature. The bones of another armature below it are left out. */
export function jointsOf(armature: Object3D, names: string[]): Map<Object3D, number> {
  const bones = armature.children.filter(isBone);
  for (const bone of bones) bones.push(...bone.children.filter(isBone));
  const matches = matchNames(bones.map(originalName), names);
  return new Map([...matches].map(([index, joint]) => [bones[index], joint]));
}
