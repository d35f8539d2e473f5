/** Turns a take into an `AnimationClip` for a character. */
import { AnimationClip, NumberKeyframeTrack } from "three";
import { type KeyframeTrack, QuaternionKeyframeTrack, VectorKeyframeTrack } from "three";

import type { Take } from "../index.js";
import type { Character } from "./character.js";
import { originalName, quoted } from "./names.js";
import { type Poser, poserFor } from "./posing.js";
import { matchShapes, type Shape } from "./shapes.js";
import { column, frameTimes, targetName } from "./tracks.js";

/** A clip's `userData`. Times are in seconds from the clip's start. */
export interface ClipData {
  /** The take is meant to play as a loop. */
  cyclic: boolean;
  /** The start and end of the action's manual frame range in Blender, if it has one. */
  manualRange: number[] | null;
  markers: { name: string; time: number }[];
  /** The file's bones that the character lacks, or a shot's actors that the scene lacks. */
  unmatched: string[];
  /** Warnings about whatever does not play exactly as it is in the file. */
  notes: string[];
}

/** An added error below this share of the file's bound gets no warning. */
const NEGLIGIBLE = 0.1;
const USUAL_BOUND = 0.001;

export const BENDY_BONES = "three.js does not curve these bendy bones";
export const OTHER_REST =
  "The character's rest pose is not the file's, so its skin may stretch or twist.";

export function clipOf(character: Character, take: Take): AnimationClip {
  const { frameCount, fps, firstFrame } = take;
  const times = frameTimes(frameCount, fps);
  const poser = poserFor(character, take);
  const shapes = matchShapes(character, take.curveNames);
  const tracks = boneTracks(character, poser, take, times);
  for (const { mesh, target, curve } of shapes) {
    const name = `${targetName(mesh, character.root)}.morphTargetInfluences[${target}]`;
    tracks.push(new NumberKeyframeTrack(name, times, column(take.curves, frameCount, curve, 1)));
  }
  // The last frame of a loop repeats its first, so the clip ends exactly on the last frame.
  const clip = new AnimationClip(take.name, Math.max(frameCount - 1, 1) / fps, tracks);
  const seconds = (frame: number) => (frame - firstFrame) / fps;
  clip.userData = {
    cyclic: take.cyclic,
    manualRange: take.manualRange?.map(seconds) ?? null,
    markers: take.markers.map(({ name, frame }) => ({ name, time: seconds(frame) })),
    unmatched: unmatchedBones(take, poser),
    notes: notesOn(take, poser, shapes),
  } satisfies ClipData;
  return clip;
}

function boneTracks(character: Character, poser: Poser, take: Take, times: Float32Array) {
  const keyed = poser.bones.map((bone) => {
    const own = bone.joint === undefined ? times.slice(0, 1) : times;
    const [positions, rotations, scales] = [3, 4, 3].map((n) => new Float32Array(n * own.length));
    return { bone, own, positions, rotations, scales };
  });
  for (let frame = 0; frame < take.frameCount; frame++) {
    poser.solve(take, frame);
    for (const { bone, own, positions, rotations, scales } of keyed) {
      if (frame >= own.length) continue;
      bone.position.toArray(positions, 3 * frame);
      bone.quaternion.toArray(rotations, 4 * frame);
      bone.scale.toArray(scales, 3 * frame);
    }
  }
  return keyed.flatMap(({ bone, own, positions, rotations, scales }): KeyframeTrack[] => {
    const name = targetName(bone.node, character.root);
    return [
      new VectorKeyframeTrack(`${name}.position`, own, positions),
      new QuaternionKeyframeTrack(`${name}.quaternion`, own, rotations),
      new VectorKeyframeTrack(`${name}.scale`, own, scales),
    ];
  });
}

function unmatchedBones({ skeleton }: Take, { bones }: Poser): string[] {
  const matched = new Set(bones.map(({ joint }) => joint));
  return skeleton.names.filter((_, joint) => !matched.has(joint));
}

export function notesOn(take: Take, poser: Poser, shapes: Shape[]): string[] {
  const notes: string[] = [];
  const name = (what: string, names: string[]) => {
    if (names.length) notes.push(`${what}: ${quoted(names)}.`);
  };
  name("The character lacks these bones", unmatchedBones(take, poser));
  const found = new Set(shapes.map(({ curve }) => curve));
  name(
    "The character lacks these shape keys",
    take.curveNames.filter((_, i) => !found.has(i)),
  );
  const { names, bendy } = take.skeleton;
  name(
    BENDY_BONES,
    bendy.map((joint) => names[joint]),
  );
  const bound = take.target === "ratio" ? USUAL_BOUND : take.targetValue;
  const sheared = poser.bones.filter(({ error }) => error > NEGLIGIBLE * bound);
  const millimetres = (1000 * Math.max(...sheared.map(({ error }) => error))).toFixed(2);
  name(
    `three.js cannot shear these bones, which are up to ${millimetres} mm off`,
    sheared.map(({ node }) => originalName(node)),
  );
  if (!poser.sameRest) {
    notes.push(OTHER_REST);
  }
  return notes;
}
