import { MczError } from "./errors.js";
import { asBytes } from "./memory.js";
import { frameReader, readHeader, readTakeInfo } from "./records.js";
import type { Bytes, Header, Options, Take } from "./types.js";
import { check, copyIn, open, release, row, wasm, withMemory } from "./wasm.js";

const forgotten = /* @__PURE__ */ new FinalizationRegistry(free);

function free([handle, ...held]: number[]): void {
  wasm.mcz_stream_close(handle);
  release(held);
}

/**
 * Decodes what Python's `mcz.StreamEncoder` sends. After a loss it skips frames, and never gives
 * wrong ones.
 */
export class StreamDecoder {
  /** `null` until the stream's header has arrived. A restart replaces it. */
  header: Header | null = null;
  /** Frames that were skipped because their packets were missing or unusable. */
  lost = 0;
  /** Packets that were dropped: repeated, late, damaged, or dependent on a lost one. */
  ignored = 0;
  /** The end of the stream has arrived. */
  finished = false;
  /** How often the sender has restarted. Frames are numbered afresh after each restart. */
  restarts = 0;

  #options: Options;
  /** The stream's handle, and then the memory that it needs. Empty once it is closed. */
  #held: number[] = [];
  /** The bytes of an incomplete chunk, which `feed` keeps for its next call. */
  #waiting = new Uint8Array();

  constructor(options: Options = {}) {
    this.#options = options;
    this.#held.unshift(open(null, options, this.#held));
    forgotten.register(this, this.#held, this);
  }

  /**
   * Takes the header or one whole packet, such as a WebSocket message, and returns its frames.
   *
   * It returns `null` if there are none. After a lost packet, or after joining a running stream,
   * that lasts until the next key packet.
   */
  push(packet: Bytes): Take | null {
    const bytes = asBytes(packet);
    return withMemory((held) => this.#receive(copyIn(bytes, held), bytes.length, true)[1]);
  }

  /**
   * Takes the next bytes of a download or a pipe, in pieces of any size, and returns the frames
   * that they complete. It throws an `MczError` if the bytes are damaged.
   */
  feed(data: Bytes): Take[] {
    const added = asBytes(data);
    const bytes = new Uint8Array(this.#waiting.length + added.length);
    bytes.set(this.#waiting);
    bytes.set(added, this.#waiting.length);
    return withMemory((held) => {
      const address = copyIn(bytes, held);
      const takes = [];
      for (let done = 0; ;) {
        const [used, take] = this.#receive(address + done, bytes.length - done, false);
        if (take) takes.push(take);
        done += used;
        this.#waiting = bytes.subarray(done);
        if (!used) return takes;
      }
    });
  }

  /** Frees the decoder's memory now, which garbage collection would otherwise do later. */
  close(): void {
    if (forgotten.unregister(this)) free(this.#held.splice(0));
  }

  /** The bytes that were used, and their frames. */
  #receive(address: number, size: number, isPacket: boolean): [number, Take | null] {
    const [handle] = this.#held;
    if (!handle) throw new MczError("The stream is closed.");
    const [status, used, header, take, first, count, lost, ignored, finished, restarts] = row(
      wasm.receive(handle, address, size, isPacket),
    );
    this.lost = lost;
    this.ignored = ignored;
    this.finished = !!finished;
    if (restarts !== this.restarts) [this.restarts, this.header] = [restarts, null];
    check(status);
    if (!take) return [used, null];
    const read = frameReader(handle, (this.header ??= readHeader(header)), this.#options);
    return [used, count ? read(-1, readTakeInfo(take), first, count) : null];
  }
}
