/**
 * Decodes a mesh cache one block of frames at a time. docs/format.md defines members and patches.
 */
import { type Bytes, decodeAll, info, MczError, type TakeInfo } from "../index.js";
import { asBytes, MEMORY_LIMIT, NO_MEMORY } from "../memory.js";
import { type CacheLayout, Listing } from "./listing.js";
import { isShot, mismatch } from "./shot.js";
import type { ActorInfo, CacheOptions, ShotInfo } from "./types.js";

/** A step forward of more than this many frames counts as a seek, so nothing is decoded ahead. */
const PLAYING_STEP = 8;

/** A block of frames, which may be only partly decoded. */
interface Block {
  index: number;
  /** [frame][vertex][3]. */
  vertices: Float32Array;
  /** How many of the members, and of the vertices in the cache's order, are decoded. */
  members: number;
  done: number;
}

/** Decodes the frames of a mesh cache on demand. It holds only two blocks of frames at a time. */
export class CacheDecoder {
  readonly shot: ShotInfo;
  readonly actor: ActorInfo;
  /** For each vertex, the index of the vertex that it is a copy of, or else its own index. */
  readonly originals: Uint32Array;
  readonly #layout: CacheLayout;
  readonly #blockSize: number;
  readonly #memoryLimit: number;
  /** The block that was used last comes first. */
  readonly #blocks: Block[] = [];
  #latest = -Infinity;

  /** `data` is not copied, and must stay as it is. */
  constructor(data: Bytes, { actor, memoryLimit = MEMORY_LIMIT }: CacheOptions = {}) {
    const listing = new Listing(asBytes(data), Math.min(memoryLimit, MEMORY_LIMIT));
    this.shot = listing.info;
    this.actor = chosen(this.shot, actor);
    this.#layout = listing.cacheLayout(this.shot.actors.indexOf(this.actor));
    const { order, originals, blockFrames } = this.#layout;
    this.#blockSize = 3 * order.length * Math.min(blockFrames, this.shot.frameCount);
    this.#memoryLimit = memoryLimit - 2 * 4 * this.#blockSize;
    if (this.#memoryLimit <= 0) listing.refuse(NO_MEMORY);
    this.originals = order.map((_, vertex) => vertex);
    const coded = order.length - originals.length;
    originals.forEach((original, copy) => (this.originals[order[coded + copy]] = original));
  }

  /**
   * The positions [vertex][3] at `frame`, in the mesh's vertex order and the actor's own space.
   *
   * `frame` counts from 0, and a fractional one blends two frames, except across a cut. The result
   * is written into `target` if that is given.
   */
  vertices(frame: number, target: Float32Array = new Float32Array(3 * this.originals.length)) {
    const [last, width] = [this.shot.frameCount - 1, 3 * this.originals.length];
    if (!(frame >= 0 && frame <= last)) {
      throw new RangeError(`The cache has frames 0 to ${last}, and no frame ${frame}.`);
    }
    if (target.length !== width) throw new RangeError(`The target must hold ${width} numbers.`);
    const before = Math.floor(frame);
    const share = this.actor.cuts.includes(before + 1) ? 0 : frame - before;
    target.set(this.#frame(before));
    if (share) {
      const next = this.#frame(before + 1);
      for (let i = 0; i < width; i++) target[i] += share * (next[i] - target[i]);
    }
    if (frame > this.#latest && frame <= this.#latest + PLAYING_STEP) this.#decodeAhead(frame);
    this.#latest = frame;
    return target;
  }

  #frame(frame: number): Float32Array {
    const { blockFrames, members, order } = this.#layout;
    const { vertices } = this.#decoded(Math.floor(frame / blockFrames), members.length);
    const start = 3 * order.length * (frame % blockFrames);
    return vertices.subarray(start, start + 3 * order.length);
  }

  /** Spreads the work on the next block over the frames of this one, a member at a time. */
  #decodeAhead(frame: number): void {
    const { blockFrames, members } = this.#layout;
    const { frameCount } = this.shot;
    const first = Math.floor(frame / blockFrames) * blockFrames;
    const stop = Math.min(first + blockFrames, frameCount);
    const due = Math.floor((members.length * (frame + 1 - first)) / (stop - first));
    this.#decoded(stop < frameCount ? stop / blockFrames : 0, Math.min(due, members.length));
  }

  /** Block `index`, with at least `members` members decoded. It may evict the older block. */
  #decoded(index: number, members: number): Block {
    const blocks = this.#blocks;
    if (blocks[1]?.index === index) blocks.reverse();
    if (blocks[0]?.index !== index) {
      const vertices = blocks.splice(1)[0]?.vertices ?? new Float32Array(this.#blockSize);
      blocks.unshift({ index, vertices, members: 0, done: 0 });
    }
    while (blocks[0].members < members) this.#addMember(blocks[0]);
    return blocks[0];
  }

  /** A member that is damaged does not count as done, so it fails each time. */
  #addMember(block: Block): void {
    const { blockFrames, members, order, originals } = this.#layout;
    const start = block.index * blockFrames;
    const stop = Math.min(start + blockFrames, this.shot.frameCount);
    const [width, coded] = [3 * order.length, order.length - originals.length];
    const options = { start, stop, memoryLimit: this.#memoryLimit };
    const member = members[block.members];
    const isWhole = ({ frameCount }: TakeInfo) => frameCount === this.shot.frameCount;
    if (isShot(member) || !info(member, options).takes.every(isWhole)) mismatch();
    let { done } = block;
    for (const patch of decodeAll(member, options)) {
      const size = patch.skeleton.names.length;
      const suits = patch.content === "positions" && !patch.curveNames.length;
      if (!suits || done + size > coded || patch.positions.includes(NaN)) mismatch();
      scatter(patch.positions, order.subarray(done, (done += size)), block.vertices, width);
    }
    if (block.members === members.length - 1) {
      if (done < coded) mismatch();
      fillCopies(block.vertices, order.subarray(coded), originals, width);
    }
    block.done = done;
    block.members++;
  }
}

function chosen({ actors }: ShotInfo, name: string | undefined): ActorInfo {
  const caches = actors.filter(({ cachedVertices }) => cachedVertices);
  const found = caches.filter((actor) => name === undefined || actor.name === name);
  if (found.length === 1) return found[0];
  const names = caches.map((actor) => `"${actor.name}"`).join(", ");
  throw new MczError(
    caches.length
      ? `Name one of the shot's mesh caches as the actor: ${names}.`
      : "The shot has no mesh cache.",
  );
}

/** Copies a patch's points to its `vertices` in `out`, which has `width` numbers per frame. */
function scatter(points: Float32Array, vertices: Uint32Array, out: Float32Array, width: number) {
  for (let from = 0, start = 0; from < points.length; start += width) {
    for (const vertex of vertices) {
      for (let axis = 0; axis < 3; axis++) out[start + 3 * vertex + axis] = points[from++];
    }
  }
}

function fillCopies(out: Float32Array, copies: Uint32Array, originals: Uint32Array, width: number) {
  for (let start = 0; start < out.length; start += width) {
    for (let copy = 0; copy < copies.length; copy++) {
      const [to, from] = [start + 3 * copies[copy], start + 3 * originals[copy]];
      for (let axis = 0; axis < 3; axis++) out[to + axis] = out[from + axis];
    }
  }
}
