/** Decodes shots. A shot stores its motion in members, which are ordinary .mcz files inside it. */
import { type Bytes, decode, type FileInfo, info, MczError, type Take } from "../index.js";
import { asBytes, MEMORY_LIMIT, NO_MEMORY } from "../memory.js";
import { Listing, type Place } from "./listing.js";
import type { Actor, ActorInfo, Shot, ShotInfo, ShotOptions } from "./types.js";

const SIGNATURE = "MCZ\x03";
const LARGEST_VALUE = 1e9;

/** Whether the bytes are a shot, rather than the takes of one skeleton. It reads only the start. */
export function isShot(data: Bytes): boolean {
  return String.fromCharCode(...asBytes(data).subarray(0, 4)) === SIGNATURE;
}

/** A shot's actors, markers and timing. It verifies the checksums, and decodes no frame. */
export function shotInfo(data: Bytes, options: ShotOptions = {}): ShotInfo {
  const file = new ShotFile(data, options);
  return { ...file.info, actors: file.info.actors.map((_, index) => file.described(index)) };
}

/** Decodes all frames of a shot, for all actors or for those in `options.actors`. */
export function decodeShot(data: Bytes, options: ShotOptions = {}): Shot {
  const file = new ShotFile(data, options);
  const indices = new Map(file.info.actors.map(({ name }, index) => [name, index]));
  const wanted = [...new Set(options.actors ?? indices.keys())].map((name) => {
    const index = indices.get(name);
    if (index === undefined) throw new MczError(`The shot has no actor "${name}".`);
    return index;
  });
  wanted.sort((a, b) => a - b);
  const actors = new Map<number, Actor>();
  for (const [member, own] of byMember(wanted, file.places)) {
    file.decoded(member, own).forEach((actor, i) => actors.set(own[i], actor));
  }
  return { ...file.info, actors: wanted.flatMap((index) => actors.get(index) ?? []) };
}

function byMember(actors: Iterable<number>, places: Place[]): Map<number, number[]> {
  const groups = new Map<number, number[]>();
  for (const actor of actors) {
    const group = groups.get(places[actor].member) ?? [];
    group.push(actor);
    groups.set(places[actor].member, group);
  }
  return groups;
}

class ShotFile extends Listing {
  readonly #actorsIn = byMember(this.places.keys(), this.places);
  readonly #opened = new Map<number, FileInfo>();
  /** The bytes that are left for frames. */
  #room: number;

  constructor(data: Bytes, { memoryLimit = MEMORY_LIMIT }: ShotOptions) {
    super(asBytes(data), Math.min(memoryLimit, MEMORY_LIMIT));
    this.#room = memoryLimit;
  }

  described(index: number): ActorInfo {
    const actor = this.info.actors[index];
    if (actor.kind !== "character") return actor;
    return { ...actor, skeleton: this.#open(this.places[index].member).skeleton };
  }

  /** Some of the actors of one member, which may be -1 for those that have none. */
  decoded(member: number, indices: number[]): Actor[] {
    const actors = indices.map((index): Actor => {
      return { ...this.described(index), take: null, matrices: null, curves: new Float32Array() };
    });
    if (member < 0) return actors;
    this.#open(member);
    const take = decode(this.members[member], { memoryLimit: this.#room });
    const placed: [Float32Array, Place][] = [];
    if (actors.some(({ kind }) => kind === "character")) {
      const { rotations, translations, scales, curves } = take;
      this.#use(rotations.length + translations.length + scales.length + curves.length);
    }
    actors.forEach((actor, i) => {
      const place = this.places[indices[i]];
      if (actor.kind === "character") return void (actor.take = take);
      this.#use(take.frameCount * (16 + actor.curveNames.length));
      actor.curves = curvesOf(take, place.firstCurve, actor.curveNames.length);
      placed.push([(actor.matrices = new Float32Array(16 * take.frameCount)), place]);
    });
    const worlds =
      placed.length && take.skeleton.rest && this.worldMatrices(take, take.skeleton.rest);
    for (let frame = 0; worlds && frame < take.frameCount; frame++) {
      const joints = worlds(frame);
      for (const [matrices, place] of placed) writeMatrix(matrices, 16 * frame, joints, place);
    }
    return actors;
  }

  #use(floats: number): void {
    if ((this.#room -= 4 * floats) <= 0) this.refuse(NO_MEMORY);
  }

  /** Checks that a member has what its actors ask of it. */
  #open(member: number): FileInfo {
    const known = this.#opened.get(member);
    if (known) return known;
    const bytes = this.members[member];
    const about = isShot(bytes) ? mismatch() : info(bytes, { memoryLimit: this.#room });
    const { skeleton, takes } = about;
    const hasAll = this.#actorsIn.get(member)?.every((index) => {
      const { joint, firstCurve } = this.places[index];
      const curves = firstCurve + this.info.actors[index].curveNames.length;
      return joint < skeleton.names.length && curves <= takes[0].curveNames.length;
    });
    const isUsable = skeleton.rest && !skeleton.controls && takes.length === 1;
    if (!hasAll || !isUsable || takes[0].frameCount !== this.info.frameCount) mismatch();
    this.#opened.set(member, about);
    return about;
  }
}

export function mismatch(): never {
  throw new MczError("The file is damaged: a member does not match the list of actors.");
}

function curvesOf({ curves, curveNames, frameCount }: Take, first: number, count: number) {
  return new Float32Array(frameCount * count).map(
    (_, i) => curves[Math.floor(i / count) * curveNames.length + first + (i % count)],
  );
}

/** The actor's joint times its offset. Both are by rows, and `out` is by columns. */
function writeMatrix(out: Float32Array, at: number, joints: Float64Array, place: Place): void {
  const { offset, joint } = place;
  for (let row = 0, from = 12 * joint; row < 3; row++, from += 4) {
    for (let column = 0; column < 4; column++) {
      let sum = column === 3 ? joints[from + 3] : 0;
      for (let i = 0; i < 3; i++) sum += joints[from + i] * offset[4 * i + column];
      if (!(Math.abs(sum) <= LARGEST_VALUE)) {
        throw new MczError("The file is damaged: an actor's matrix is out of range.");
      }
      out[at + 4 * column + row] = sum;
    }
  }
  out[at + 15] = 1;
}
