/** The C decoder, compiled on first use. wasm/bindings.c has the other side of each function. */
import { code, mask } from "mcz:code";
import { tables } from "mcz:tables";

import { MczError } from "./errors.js";
import type { Bytes, FileOptions } from "./types.js";

type Functions = Record<
  | "allocate"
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
  | "mcz_message",
  (...values: (number | boolean | undefined)[]) => number
>;

export const MEMORY_LIMIT = 2 ** 30;
/** Of C's `mcz_status`. */
export const NO_MEMORY = 9;

/** Set by the first `open`. */
export let wasm: Functions & { memory: WebAssembly.Memory };

function compile(): typeof wasm {
  const all = code + atob(tables);
  const bytes = new Uint8Array(all.length);
  for (let i = 0; i < all.length; i++) bytes[i] = all.charCodeAt(i) ^ (i < code.length ? mask : 0);
  return new WebAssembly.Instance(new WebAssembly.Module(bytes)).exports as typeof wasm;
}

type ViewClass<View> = new (buffer: ArrayBuffer, offset: number, length?: number) => View;

/** A view of the decoder's memory, which is valid until the next call into it. */
export function view<View>(kind: ViewClass<View>, address: number, length?: number): View {
  return new kind(wasm.memory.buffer, address >>> 0, length);
}

/** The numbers that a function of the bindings gave. None gives more than 16. */
export function row(address: number): Float64Array {
  return view(Float64Array, address, 16).slice();
}

export function text(address: number): string {
  const bytes = view(Uint8Array, address);
  return new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes.subarray(0, bytes.indexOf(0)));
}

export function message(status: number): string {
  return text(wasm.mcz_message(status));
}

export function check(status: number): void {
  if (status) throw new MczError(message(status));
}

export function asBytes(data: Bytes): Uint8Array {
  if (ArrayBuffer.isView(data))
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  if (!(data?.byteLength >= 0)) throw new TypeError("Give an ArrayBuffer or a typed array.");
  return new Uint8Array(data);
}

/** Memory of the decoder's. Its address is added to `held`, for `release`. */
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

/** The handle of a file, or of a stream if there is no `data`. `held` must outlast it. */
export function open(data: Uint8Array | null, options: FileOptions, held: number[]): number {
  wasm ??= compile();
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
