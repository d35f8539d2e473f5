import { type AnimationClip, FileLoader, Loader, type Object3D } from "three";

import { type Bytes, decode, decodeAll, MczError, type Skeleton, type Take } from "../index.js";
import { isShot } from "../shots/index.js";
import { Character } from "./character.js";
import { type ClipData, clipOf, notesOn } from "./clips.js";
import { type Poser, poserFor } from "./posing.js";
import { matchShapes } from "./shapes.js";
import { shotClipOf } from "./shot/clip.js";
import type { Director, SceneCamera } from "./shot/lenses.js";

/** Turns a .mcz into an `AnimationClip` for each take, or one for a shot, for a loaded scene. */
export class MczLoader extends Loader<AnimationClip[]> {
  #character: Character | undefined;
  #takes: (number | string)[] | null = null;
  #basis: Bytes | undefined;
  #posers = new WeakMap<Skeleton, Poser>();
  readonly #directors = new WeakMap<AnimationClip, Director>();

  /** The object that the mixer will play, such as `gltf.scene`. Give it before it moves. */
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

  /** The .mczb file, for files that keep their basis outside. */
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
    // The settings are those of now, since the next load may change them before this one ends.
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

  /** The clips of a file's bytes. What does not fit is logged, and is in their `userData.notes`. */
  parse(data: Bytes): AnimationClip[] {
    return this.#parser()(data);
  }

  /**
   * Poses the character as in one frame of a decoded take, by default its last: for live streams.
   * Gives the notes on what does not fit.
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
   * The camera that shows a shot's clip at a time, with its lens set for then, or `null` if the
   * shot has none. The view has the shot's own `aspect` unless another is given. It then shows all
   * of the shot's picture, and more at two sides.
   */
  cameraAt(clip: AnimationClip, seconds: number, aspect?: number): SceneCamera | null {
    const director = this.#directors.get(clip);
    if (!director) throw new MczError("The clip is not that of a shot which this loader loaded.");
    if (!Number.isFinite(seconds))
      throw new RangeError(`The time ${seconds} is no number of seconds.`);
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
