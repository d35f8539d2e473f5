/** The two things that can be on the stage: a character or a whole scene, or a bare figure. */
import {
  type AnimationClip,
  AnimationMixer,
  Box3,
  LoopOnce,
  type Mesh,
  type Object3D,
} from "three";
import { SkeletonHelper, Vector3 } from "three";

import type { Take } from "../src/index.js";
import type { ShotInfo } from "../src/shots/index.js";
import { isBone } from "../src/three/character.js";
import { type ClipData, MczLoader } from "../src/three/index.js";
import type { SceneCamera } from "../src/three/shot/lenses.js";
import { ownMeshes } from "../src/three/shot/units.js";
import { Figure } from "./figure.js";
import { page } from "./panel.js";

export interface Subject {
  objects: Object3D[];
  /** Its bounding box in the current pose. */
  box(): Box3;
  /** The point for the camera to follow. */
  centre(): Vector3;
}

export interface Playable {
  subject: Subject;
  duration: number;
  notes: string[];
  seek(seconds: number): void;
  /** For a shot that has cameras. */
  cameraAt?(seconds: number): SceneCamera | null;
}

export class Bare implements Subject {
  readonly objects: [Figure];

  constructor(take: Take) {
    this.objects = [new Figure(take.skeleton)];
  }

  box(): Box3 {
    return this.objects[0].box;
  }

  centre(): Vector3 {
    return this.box().isEmpty() ? new Vector3(NaN) : this.box().getCenter(new Vector3());
  }

  /** Poses the figure. Unlike a character, it always fits, so there are no warnings to return. */
  pose(take: Take, frame = take.frameCount - 1): string[] {
    this.objects[0].pose(take, frame);
    return [];
  }

  playable(take: Take): Playable {
    const seek = (seconds: number) => void this.pose(take, Math.round(seconds * take.fps));
    return { subject: this, duration: (take.frameCount - 1) / take.fps, notes: [], seek };
  }
}

export class Model implements Subject {
  readonly objects: Object3D[];
  readonly loader: MczLoader;
  readonly #mixer: AnimationMixer;
  readonly #bones: Object3D[] = [];
  /** While it plays a shot, the names of the actors. */
  #actors: Set<unknown> | undefined;

  constructor(readonly root: Object3D) {
    this.loader = new MczLoader().setCharacter(root);
    this.#mixer = new AnimationMixer(root);
    const helper = new SkeletonHelper(root);
    let hasMesh = false;
    root.traverse((node) => {
      node.frustumCulled = false;
      hasMesh ||= !!(node as Mesh).isMesh;
      if (isBone(node)) this.#bones.push(node);
    });
    helper.visible = page.bones.checked ||= !hasMesh;
    helper.frustumCulled = false;
    this.objects = [root, helper];
  }

  box(): Box3 {
    this.root.updateMatrixWorld(true);
    const box = this.#actorBox() ?? new Box3().setFromObject(this.root, true);
    return box.isEmpty() ? this.#boneBox() : box;
  }

  /** The point to follow. A shot's actors move independently, so for a shot it is fixed. */
  centre(): Vector3 {
    return this.#actors ? new Vector3() : this.#boneBox().getCenter(new Vector3());
  }

  showBones(on: boolean): void {
    this.objects[1].visible = on;
  }

  pose(take: Take): string[] {
    return this.loader.pose(take);
  }

  playable(clip: AnimationClip, notes: string[] = []): Playable {
    this.#mixer.stopAllAction();
    this.#actors = undefined;
    const action = this.#mixer.clipAction(clip).setLoop(LoopOnce, 1).play();
    const seek = (seconds: number) => {
      action.time = seconds;
      this.#mixer.update(0);
    };
    return { subject: this, duration: clip.duration, notes, seek };
  }

  playableShot(data: ArrayBuffer, { actors }: ShotInfo): Playable {
    const [clip] = this.loader.parse(data);
    const playable = this.playable(clip, (clip.userData as unknown as ClipData).notes);
    this.#actors = new Set(actors.map(({ name }) => name));
    const cameraAt = (seconds: number) => this.loader.cameraAt(clip, seconds);
    return cameraAt(0) ? { ...playable, cameraAt } : playable;
  }

  /**
   * The bounding box of a shot's actors. The set and cameras are left out, as they may be far away.
   */
  #actorBox(): Box3 | undefined {
    if (!this.#actors) return undefined;
    const box = this.#boneBox();
    this.root.traverse((node) => {
      const meshes = this.#actors?.has(node.userData.name) ? ownMeshes(node) : [];
      for (const mesh of meshes) if (mesh.isMesh) box.expandByObject(mesh, true);
    });
    return box.isEmpty() ? undefined : box;
  }

  #boneBox(): Box3 {
    return new Box3().setFromPoints(
      this.#bones.map((bone) => bone.getWorldPosition(new Vector3())),
    );
  }
}
