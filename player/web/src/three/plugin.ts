/** The glTF extensions that docs/gltf-extension.md specifies. */
import { AnimationClip, InterpolateDiscrete, InterpolateLinear, Quaternion } from "three";
import { NumberKeyframeTrack, QuaternionKeyframeTrack, VectorKeyframeTrack } from "three";
import type { BufferAttribute, KeyframeTrack, Object3D } from "three";
import type { GLTF, GLTFParser } from "three/addons/loaders/GLTFLoader.js";

import { decodeAll, MczError, type Take } from "../index.js";
import {
  column,
  frameTimes,
  hasMorphTargets,
  isStill,
  primitivesOf,
  targetName,
} from "./tracks.js";

export const EXTENSION = "MCZ_animation";
export const CACHES = "MCZ_mesh_cache";
const PATHS = ["translation", "rotation", "scale", "weights"] as const;
type Path = (typeof PATHS)[number];

interface PackedAnimation extends Partial<Record<Path, string>> {
  name?: string;
  extras?: unknown;
  take?: number;
  index?: number;
  input?: number;
}

interface Extension {
  bufferView: number;
  animations: PackedAnimation[];
  translationUnits?: number[];
  scaleUnits?: number[];
}

export interface PackedCache {
  bufferView: number;
  node: number;
  animation?: number;
}

export interface Json {
  extensions?: { [EXTENSION]?: Extension; [CACHES]?: { caches?: PackedCache[] } };
  animations?: { name?: string }[];
  nodes?: { translation?: number[]; rotation?: number[] }[];
  accessors?: unknown[];
  bufferViews?: unknown[];
}

// These name only what is used, so that they also fit the GLTFLoader of three-stdlib and drei.
export type Loaded = Pick<GLTF, "animations">;
export interface Parser extends Pick<GLTFParser, "json" | "getDependency"> {
  associations: { get(object: Object3D): { nodes?: number } | undefined };
}

/** For `GLTFLoader.register`. A packed file then loads with `gltf.animations` as usual. */
export function mczPlugin(parser: Parser) {
  const afterRoot = async (gltf: Loaded) => {
    await addAnimations(parser, gltf);
    const found = (parser.json as Json).extensions?.[CACHES];
    if (found) await (await import("./caches.js")).addCaches(parser, gltf, found.caches);
  };
  return { name: EXTENSION, afterRoot };
}

function invalid(cause: string): never {
  throw new MczError(`The packed animations are invalid: ${cause}.`);
}

async function addAnimations(parser: Parser, gltf: Loaded): Promise<void> {
  const json = parser.json as Json;
  const extension = json.extensions?.[EXTENSION];
  if (!extension) return;
  if (!Array.isArray(extension.animations)) invalid("their list is missing");
  if (!json.bufferViews?.[extension.bufferView]) invalid("their buffer view is missing");
  const takes = decodeAll(
    (await parser.getDependency("bufferView", extension.bufferView)) as ArrayBuffer,
  );
  if (takes[0].content !== "pose") invalid("they hold positions, not poses");
  const unnamed = gltf.animations.filter((_, index) => !json.animations?.[index]?.name);
  for (const [place, entry] of extension.animations.entries()) {
    const take = takes[entry.take ?? place] ?? invalid("a take is missing");
    const clip = new AnimationClip(entry.name, -1, await tracksOf(parser, extension, entry, take));
    if (typeof entry.extras === "object") clip.userData = { ...entry.extras };
    if (!entry.name) unnamed.push(clip);
    gltf.animations.splice(entry.index ?? place, 0, clip);
  }
  // These are the names that GLTFLoader would have given them before packing.
  for (const clip of unnamed) clip.name = `animation_${gltf.animations.indexOf(clip)}`;
}

async function timesOf(parser: Parser, input: number | undefined, take: Take) {
  if (input === undefined) return frameTimes(take.frameCount, take.fps, take.firstFrame);
  if (!(parser.json as Json).accessors?.[input]) invalid("an accessor is missing");
  const accessor = (await parser.getDependency("accessor", input)) as BufferAttribute;
  const times = new Float32Array(accessor.count).map((_, key) => accessor.getX(key));
  const rise = times.every((time, key) => time > (times[key - 1] ?? -Infinity));
  return rise && times.length === take.frameCount ? times : invalid("times do not fit the frames");
}

async function tracksOf(
  parser: Parser,
  extension: Extension,
  entry: PackedAnimation,
  take: Take,
): Promise<KeyframeTrack[]> {
  const times = await timesOf(parser, entry.input, take);
  const frames = take.frameCount;
  const ends = new Float32Array([times[0], times[frames - 1]]);
  /** A joint's times and values. Most translations and scales keep still, and get just two keys. */
  const keysOf = (all: Float32Array, joint: number, width: number) => {
    const offset = width * joint;
    if (frames < 3 || !isStill(all, frames, offset, width)) {
      return [times, column(all, frames, offset, width)];
    }
    const value = all.subarray(offset, offset + width);
    return [ends, new Float32Array([...value, ...value])];
  };
  const tracks = [];
  for (const path of PATHS) {
    for (const [joint, letter] of [...(entry[path] ?? "")].entries()) {
      if (letter === "-") continue;
      if (!"LS".includes(letter)) invalid(`the letter "${letter}" is unknown`);
      const interpolation = letter === "S" ? InterpolateDiscrete : InterpolateLinear;
      const number = take.skeleton.names[joint];
      const own = /^\d+$/.test(number) && (parser.json as Json).nodes?.[+number];
      if (!own) invalid("a node is missing");
      const node = (await parser.getDependency("node", +number)) as Object3D;
      const name = targetName(node);
      if (path === "translation") {
        const [keys, values] = keysOf(take.translations, joint, 3);
        transform(values, extension.translationUnits?.[joint], own.translation);
        tracks.push(new VectorKeyframeTrack(`${name}.position`, keys, values, interpolation));
      } else if (path === "rotation") {
        const [keys, values] = keysOf(take.rotations, joint, 4);
        if (own.rotation) turn(values, own.rotation);
        tracks.push(new QuaternionKeyframeTrack(`${name}.quaternion`, keys, values, interpolation));
      } else if (path === "scale") {
        const [keys, values] = keysOf(take.scales, joint, 3);
        if (extension.scaleUnits) transform(values, extension.scaleUnits[joint]);
        tracks.push(new VectorKeyframeTrack(`${name}.scale`, keys, values, interpolation));
      } else {
        for (const mesh of primitivesOf(node, parser).filter(hasMorphTargets)) {
          const values = weights(take, number, mesh.morphTargetInfluences?.length ?? 0);
          const target = `${targetName(mesh)}.morphTargetInfluences`;
          tracks.push(new NumberKeyframeTrack(target, times, values, interpolation));
        }
      }
    }
  }
  return tracks;
}

function transform(vectors: Float32Array, unit = 1, offset = [0, 0, 0]): void {
  offset.forEach((start, axis) => {
    for (let i = axis; i < vectors.length; i += 3) vectors[i] = start + vectors[i] * unit;
  });
}

/** Puts `own` before each rotation. It is written out, because loading waits for it. */
function turn(rotations: Float32Array, own: number[]): void {
  const { x, y, z, w } = new Quaternion().fromArray(own).normalize();
  for (let i = 0; i < rotations.length; i += 4) {
    const a = rotations[i];
    const b = rotations[i + 1];
    const c = rotations[i + 2];
    const d = rotations[i + 3];
    rotations[i] = w * a + x * d + y * c - z * b;
    rotations[i + 1] = w * b + y * d + z * a - x * c;
    rotations[i + 2] = w * c + z * d + x * b - y * a;
    rotations[i + 3] = w * d - x * a - y * b - z * c;
  }
}

function weights(take: Take, node: string, count: number): Float32Array {
  const { curves, curveNames, frameCount } = take;
  const values = new Float32Array(frameCount * count);
  for (let target = 0; target < count; target++) {
    const curve = curveNames.indexOf(`${node}/${target}`);
    if (curve < 0) invalid("a curve is missing");
    for (let frame = 0; frame < frameCount; frame++) {
      values[frame * count + target] = curves[frame * curveNames.length + curve];
    }
  }
  return values;
}
