/** The C decoder, compiled on first use. wasm/bindings.c has the other side of each function. */
import { bases } from "mcz:bases";
import { code, mask } from "mcz:code";
import { tables } from "mcz:tables";

import { MczError } from "./errors.js";
import { asBytes, compile, type Exports, IS_SHOT, MEMORY_LIMIT } from "./memory.js";
import { NO_MEMORY, readersOf } from "./memory.js";
import type { FileOptions } from "./types.js";

type Functions = Exports<
  | "release"
  | "open"
  | "receive"
  | "read"
  | "fileRow"
  | "headerRow"
  | "skeletonRow"
  | "takeRow"
  | "markerRow"
  | "bendyJoint"
  | "mcz_close"
  | "mcz_stream_close"
  | "mcz_file_take"
>;

/** Set by the first `open`. */
export let wasm: Functions;

export const { view, row, text, texts } = readersOf(() => wasm.memory);

export function message(status: number): string {
  return status === IS_SHOT
    ? 'The file holds a shot. Use decodeShot or shotInfo of "mcz/shots".'
    : text(wasm.mcz_message(status));
}

export function check(status: number): void {
  if (status) throw new MczError(message(status));
}

/** Allocates `size` bytes in the decoder's memory, and adds the address to `held` for `release`. */
export function allocate(size: number, held: number[]): number {
  const address = size < MEMORY_LIMIT ? wasm.allocate(0, size) : 0;
  if (!address) check(NO_MEMORY);
  held.push(address);
  return address;
}

export function copyIn(bytes: Uint8Array, held: number[]): number {
  const address = allocate(bytes.length, held);
  view(Uint8Array, address).set(bytes);
  return address;
}

/** Runs `work` with a list of addresses, which are released afterwards. */
export function withMemory<Result>(work: (held: number[]) => Result): Result {
  const held: number[] = [];
  try {
    return work(held);
  } finally {
    release(held);
  }
}

export function release(held: number[]): void {
  for (const address of held) wasm.release(0, address);
}

/** Opens a file, or a stream if `data` is null. Release `held` only after closing the handle. */
export function open(data: Uint8Array | null, options: FileOptions, held: number[]): number {
  wasm ??= new WebAssembly.Instance(compile(code, mask, tables, bases)).exports as Functions;
  const place = (bytes?: Uint8Array | null) =>
    bytes ? [copyIn(bytes, held), bytes.length] : [0, 0];
  const [status, handle] = row(
    wasm.open(
      ...place(data),
      ...place(options.basis && asBytes(options.basis)),
      Math.min(options.memoryLimit ?? MEMORY_LIMIT, MEMORY_LIMIT),
      options.salvage,
    ),
  );
  check(status);
  return handle;
}
