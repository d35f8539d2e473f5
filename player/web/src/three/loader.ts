import { type AnimationClip, FileLoader, Loader, type Object3D } from "three";

import { type Bytes, decode, decodeAll, MczError, type Skeleton, type Take } from "../index.js";
import { isShot } from "../shots/index.js";
import { Character } from "./character.js";
import { type ClipData, clipOf, notesOn } from "./clips.js";
import { type Poser, poserFor } from "./posing.js";
import { matchShapes } from "./shapes.js";
import { shotClipOf } from "./shot/clip.js";
import type { Director, SceneCamera } from "./shot/lenses.js";

/** Loads a .mcz as clips for a loaded character or scene: one per take, or one for a shot. */
export class MczLoader extends Loader<AnimationClip[]> {
  #character: Character | undefined;
  #takes: (number | string)[] | null = null;
  #basis: Bytes | undefined;
  #posers = new WeakMap<Skeleton, Poser>();
  readonly #directors = new WeakMap<AnimationClip, Director>();

  /**
   * Sets the object that the mixer will play, such as `gltf.scene`. Call it before that first
   * moves, since it records the rest pose.
   */
  setCharacter(root: Object3D): this {
    if (!root?.isObject3D)
      throw new TypeError("The character must be an Object3D, such as gltf.scene.");
    this.#character = new Character(root);
    this.#posers = new WeakMap();
    return this;
  }

  /** Decodes only these takes, by name or index. `null` is all of them. A shot is always whole. */
  setTakes(takes: (number | string)[] | null): this {
    this.#takes = takes;
    return this;
  }

  /** Sets the bytes of the .mczb file, for files that were compressed with an external basis. */
  setBasis(basis: Bytes | undefined): this {
    this.#basis = basis;
    return this;
  }

  override load(
    url: string,
    onLoad: (clips: AnimationClip[]) => void,
    onProgress?: (event: ProgressEvent) => void,
    onError: (error: unknown) => void = console.error,
  ): void {
    // Capture the settings now, since the caller may change them before this load finishes.
    const parse = this.#parser();
    const received = (data: string | ArrayBuffer) => {
      let clips;
      try {
        clips = parse(data as ArrayBuffer);
      } catch (error) {
        onError(error);
        this.manager.itemError(url);
        return;
      }
      onLoad(clips);
    };
    new FileLoader(this.manager)
      .setPath(this.path)
      .setResponseType("arraybuffer")
      .setRequestHeader(this.requestHeader)
      .setWithCredentials(this.withCredentials)
      .load(url, received, onProgress, onError);
  }

  /** The clips in a file's bytes. Mismatches are logged, and listed in each `userData.notes`. */
  parse(data: Bytes): AnimationClip[] {
    return this.#parser()(data);
  }

  /**
   * Poses the character as in one frame of a decoded take, by default the last. Use it for live
   * streams. Returns warnings about mismatches between the take and the character.
   */
  pose(take: Take, frame = take.frameCount - 1): string[] {
    if (!Number.isInteger(frame) || frame < 0 || frame >= take.frameCount) {
      throw new RangeError(`The take has no frame ${frame}.`);
    }
    const character = this.#needCharacter();
    const poser = this.#posers.get(take.skeleton) ?? poserFor(character, take);
    this.#posers.set(take.skeleton, poser);
    poser.solve(take, frame);
    for (const { node, position, quaternion, scale } of poser.bones) {
      node.position.copy(position);
      node.quaternion.copy(quaternion);
      node.scale.copy(scale);
    }
    const shapes = matchShapes(character, take.curveNames);
    for (const { mesh, target, curve } of shapes) {
      mesh.morphTargetInfluences?.fill(
        take.curves[frame * take.curveNames.length + curve],
        target,
        target + 1,
      );
    }
    return notesOn(take, poser, shapes);
  }

  /**
   * The active camera of a shot's clip at `seconds`, with its lens set for that time, or `null` if
   * the shot has no camera.
   *
   * `aspect` is the view's width over its height, by default that of the shot's picture. With
   * another aspect, the view shows the whole picture and is wider or taller as needed.
   */
  cameraAt(clip: AnimationClip, seconds: number, aspect?: number): SceneCamera | null {
    const director = this.#directors.get(clip);
    if (!director)
      throw new MczError("The clip is not a shot from this loader. Ask the loader that loaded it.");
    if (!Number.isFinite(seconds))
      throw new RangeError(`The time must be a finite number of seconds, not ${seconds}.`);
    return director(seconds, aspect);
  }

  #needCharacter(): Character {
    if (!this.#character) throw new MczError("There is no character. Call setCharacter first.");
    return this.#character;
  }

  #parser(): (data: Bytes) => AnimationClip[] {
    const [character, chosen, basis] = [this.#needCharacter(), this.#takes, this.#basis];
    const clipsOf = (data: Bytes) => {
      if (isShot(data)) {
        const [clip, director] = shotClipOf(character.root, data);
        this.#directors.set(clip, director);
        return [clip];
      }
      const takes =
        chosen?.map((take) => decode(data, { take, basis })) ?? decodeAll(data, { basis });
      return takes.map((take) => clipOf(character, take));
    };
    return (data) => {
      const clips = clipsOf(data);
      const notes = clips.flatMap((clip) => (clip.userData as unknown as ClipData).notes);
      for (const note of new Set(notes)) console.warn(`MczLoader: ${note}`);
      return clips;
    };
  }
}
