/** Finds the nodes of a scene that a shot's actors and bones are. */
import { type Camera, type Object3D, OrthographicCamera, PerspectiveCamera } from "three";

import type { ActorInfo } from "../../shots/index.js";
import { isBone } from "../character.js";
import { matchNames, originalName } from "../names.js";

/** The actor of each node. A camera may have two: a glTF without cameras keeps one with children. */
export type Cast = Map<Object3D, ActorInfo>;

export function isCamera(node: Object3D): node is PerspectiveCamera | OrthographicCamera {
  return !!(node as Camera).isCamera;
}

/** Whether it is a node of the glTF file. three.js adds others, such as a mesh for each material. */
export function isNode({ userData }: Object3D): boolean {
  return userData.name !== undefined;
}

export function castOf(root: Object3D, actors: ActorInfo[]): Cast {
  // The instances of a collection repeat the names of its objects, further down. So go by levels.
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

/** The joint of each bone of an armature. Those of another armature below it are not its own. */
export function jointsOf(armature: Object3D, names: string[]): Map<Object3D, number> {
  const bones = armature.children.filter(isBone);
  for (const bone of bones) bones.push(...bone.children.filter(isBone));
  const matches = matchNames(bones.map(originalName), names);
  return new Map([...matches].map(([index, joint]) => [bones[index], joint]));
}
