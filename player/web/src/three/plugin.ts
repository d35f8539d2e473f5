/** The glTF extensions that docs/gltf-extension.md specifies. */
import { AnimationClip, InterpolateDiscrete, InterpolateLinear, Quaternion } from "three";
import { NumberKeyframeTrack, QuaternionKeyframeTrack, VectorKeyframeTrack } from "three";
import type { BufferAttribute, KeyframeTrack, Object3D } from "three";
import type { GLTF, GLTFParser } from "three/addons/loaders/GLTFLoader.js";

import { MczError } from "../errors.js";
import { decodeAll } from "../file.js";
import type { Take } from "../types.js";
import { column, frameTimes, hasMorphTargets, isStill, primitivesOf } from "./tracks.js";
import { targetName } from "./tracks.js";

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
  order?: number;
  keys?: { channels: number[]; frames: number[] }[];
}

/** Some frames of a take, and their times. */
interface Keys {
  frames: number[];
  times: Float32Array;
}

interface Extension {
  bufferView: number;
  animations: PackedAnimation[];
  orders?: number[][];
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
export type Parser = Pick<GLTFParser, "json" | "getDependency">;

/** Pass this to `GLTFLoader.register`. A packed file then loads with `gltf.animations` as usual. */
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

/**
 * "mcz/plugin" omits the built-in bases, which `mcz pack` never uses. If decoding fails, this loads
 * the full decoder and tries again.
 */
async function decoded(data: ArrayBuffer): Promise<Take[]> {
  try {
    return decodeAll(data);
  } catch {
    return (await import("../index.js")).decodeAll(data);
  }
}

async function addAnimations(parser: Parser, gltf: Loaded): Promise<void> {
  const json = parser.json as Json;
  const extension = json.extensions?.[EXTENSION];
  if (!extension) return;
  if (!Array.isArray(extension.animations)) invalid("their list is missing");
  if (!json.bufferViews?.[extension.bufferView]) invalid("their buffer view is missing");
  const takes = await decoded(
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

/** The joint, path and letter of each channel. The extension numbers channels in this order. */
function channelsOf(entry: PackedAnimation): [number, Path, string][] {
  return PATHS.flatMap((path) => {
    let joint = 0;
    return [...(entry[path] ?? "").matchAll(/(-+)|(\d+)|./gs)].flatMap(([letter, dashes, skip]) => {
      joint += dashes?.length ?? +(skip ?? 1);
      if (dashes ?? skip) return [];
      if (!"LS".includes(letter)) invalid(`the letter "${letter}" is unknown`);
      return [[joint - 1, path, letter] as [number, Path, string]];
    });
  });
}

/** The keys of those channels that have their own, by the channel's number. */
function ownKeys(entry: PackedAnimation, times: Float32Array, count: number): Map<number, Keys> {
  const found = new Map<number, Keys>();
  const misfit = () => invalid("keys do not fit the frames");
  for (const { channels, frames: runs } of entry.keys ?? []) {
    const frames: number[] = [];
    for (let run = 0; run < runs.length; run += 3) {
      const [first, length, step] = runs.slice(run, run + 3);
      for (let key = 0; key < length; key++) {
        const frame = first + key * step;
        if (!(frame in times && frame > (frames.at(-1) ?? -1))) misfit();
        frames.push(frame);
      }
    }
    if (!frames.length) misfit();
    const keys = { frames, times: Float32Array.from(frames, (frame) => times[frame]) };
    for (const number of channels) {
      if (!(number >= 0 && number < count)) invalid("a channel is missing");
      found.set(number, keys);
    }
  }
  return found;
}

/** The numbers of the channels, in the order that they had before packing. */
function orderOf({ orders }: Extension, { order }: PackedAnimation, count: number): number[] {
  if (order === undefined) return [...Array(count).keys()];
  let sum = 0;
  const numbers = (orders?.[order] ?? []).map((step) => (sum += step));
  const fits = [...numbers].sort((a, b) => a - b).every((number, place) => number === place);
  return fits && numbers.length === count ? numbers : invalid("an order does not fit");
}

async function tracksOf(
  parser: Parser,
  extension: Extension,
  entry: PackedAnimation,
  take: Take,
): Promise<KeyframeTrack[]> {
  const times = await timesOf(parser, entry.input, take);
  const frames = take.frameCount;
  const ends = { frames: [0, frames - 1], times: new Float32Array([times[0], times[frames - 1]]) };
  const channels = channelsOf(entry);
  const listed = ownKeys(entry, times, channels.length);
  /** Times and values, from the `width` numbers at `offset` in each frame of `all`. */
  const keysOf = (all: Float32Array, offset: number, width: number, keys?: Keys) => {
    if (!keys) return [times, column(all, frames, offset, width)];
    const values = new Float32Array(width * keys.frames.length);
    keys.frames.forEach((frame, key) => {
      const start = (frame * all.length) / frames + offset;
      for (let i = 0; i < width; i++) values[key * width + i] = all[start + i];
    });
    return [keys.times, values];
  };
  const tracks = [];
  for (const channel of orderOf(extension, entry, channels.length)) {
    const [joint, path, letter] = channels[channel];
    /** Most translations and scales keep still, and get just two keys. */
    const jointKeys = (all: Float32Array, width: number) => {
      const still = frames > 2 && isStill(all, frames, width * joint, width) ? ends : undefined;
      return keysOf(all, width * joint, width, listed.get(channel) ?? still);
    };
    const interpolation = letter === "S" ? InterpolateDiscrete : InterpolateLinear;
    const number = take.skeleton.names[joint];
    const own = /^\d+$/.test(number) && (parser.json as Json).nodes?.[+number];
    if (!own) invalid("a node is missing");
    const node = (await parser.getDependency("node", +number)) as Object3D;
    const name = targetName(node);
    if (path === "translation") {
      const [keys, values] = jointKeys(take.translations, 3);
      transform(values, extension.translationUnits?.[joint], own.translation);
      tracks.push(new VectorKeyframeTrack(`${name}.position`, keys, values, interpolation));
    } else if (path === "rotation") {
      const [keys, values] = jointKeys(take.rotations, 4);
      if (own.rotation) turn(values, own.rotation);
      tracks.push(new QuaternionKeyframeTrack(`${name}.quaternion`, keys, values, interpolation));
    } else if (path === "scale") {
      const [keys, values] = jointKeys(take.scales, 3);
      if (extension.scaleUnits) transform(values, extension.scaleUnits[joint]);
      tracks.push(new VectorKeyframeTrack(`${name}.scale`, keys, values, interpolation));
    } else {
      for (const mesh of (await primitivesOf(parser, +number)).filter(hasMorphTargets)) {
        const count = mesh.morphTargetInfluences?.length ?? 0;
        const [keys, values] = keysOf(weights(take, number, count), 0, count, listed.get(channel));
        const target = `${targetName(mesh)}.morphTargetInfluences`;
        tracks.push(new NumberKeyframeTrack(target, keys, values, interpolation));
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

/** Multiplies each rotation by `own` from the left. It is written out by hand for speed. */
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
