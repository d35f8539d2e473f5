/**
 * Builds a scene of boxes, bones and outlines, named as a shot's actors, for a shot with no glTF.
 */
import { Bone, BoxGeometry, BufferGeometry, Group, LineBasicMaterial, LineSegments } from "three";
import { Box3, Matrix4, Mesh, MeshStandardMaterial, type Object3D, Vector3 } from "three";

import type { RestPose, Skeleton } from "../src/index.js";
import type { ActorInfo, ShotInfo } from "../src/shots/index.js";
import { placementOf, upright } from "../src/three/kinematics.js";
import { GUIDES } from "./stage.js";

const SOLID = new MeshStandardMaterial({ color: 0xaab4c0, roughness: 0.8 });
const OUTLINE = new LineBasicMaterial({ color: 0xffb454 });
/** Metres. */
const GUIDE_SIZE = 0.25;

export function standIns({ actors, up }: ShotInfo): Object3D {
  const root = new Group();
  for (const actor of actors) root.add(named(standIn(actor, upright(up)), actor.name));
  return root;
}

function named(node: Object3D, name: string): Object3D {
  node.userData.name = name;
  return node;
}

/** `turn` is from the actor's own axes to those of its node. */
function standIn({ kind, box, skeleton, camera, hidden }: ActorInfo, turn: Matrix4): Object3D {
  if (skeleton?.rest) return armature(skeleton, skeleton.rest, turn);
  if (kind === "object" && box) {
    const own = new Box3().setFromArray(box);
    const geometry = new BoxGeometry(...own.getSize(new Vector3()).toArray());
    geometry.translate(...own.getCenter(new Vector3()).toArray());
    return new Mesh(geometry.applyMatrix4(turn), SOLID);
  }
  // An object that has only its visibility recorded, such as a skinned mesh, has no position to
  // draw.
  if (kind === "object" && hidden) return new Group();
  const [width, height] = camera?.picture ?? [1, 1];
  const points = kind === "object" ? cross() : pyramid(height / width);
  const geometry = new BufferGeometry().setFromPoints(points).applyMatrix4(turn);
  const guide = new LineSegments(geometry.scale(GUIDE_SIZE, GUIDE_SIZE, GUIDE_SIZE), OUTLINE);
  guide.layers.set(GUIDES);
  return guide;
}

function cross(): Vector3[] {
  return [0, 1, 2].flatMap((axis) =>
    [-0.5, 0.5].map((end) => new Vector3().setComponent(axis, end)),
  );
}

/** It opens towards -Z, where cameras and lights look. */
function pyramid(height: number): Vector3[] {
  const corners = [
    [1, 1],
    [1, -1],
    [-1, -1],
    [-1, 1],
  ].map(([x, y]) => new Vector3(x, y * height, -2));
  return corners.flatMap((corner, i) => [new Vector3(), corner, corner, corners[(i + 1) % 4]]);
}

/**
 * An armature in its rest pose. Each bone gets a child at its tail, so that it is drawn as a line.
 */
function armature({ names, parents }: Skeleton, rest: RestPose, turn: Matrix4): Object3D {
  const root = new Group();
  root.applyMatrix4(turn.clone().multiply(placementOf(rest)));
  const bones = names.map((name, joint) => {
    const [bone, tail] = [named(new Bone(), name), new Bone()];
    bone.position.fromArray(rest.offsets, 3 * joint);
    bone.quaternion.fromArray(rest.orientations, 4 * joint);
    tail.position.fromArray(rest.tails, 3 * joint);
    return bone.add(tail);
  });
  bones.forEach((bone, joint) => (bones[parents[joint]] ?? root).add(bone));
  return root;
}
