/** Unpacks the package's two WebAssembly modules, and reads values from their memory. */
import type { Bytes } from "./types.js";

export const MEMORY_LIMIT = 2 ** 30;
/** Values of the C library's `mcz_status`. */
export const NO_MEMORY = 9;
export const IS_SHOT = 11;
export const NOT_A_SHOT = 12;

export type Exports<Name extends string> = { memory: WebAssembly.Memory } & Record<
  Name | "allocate" | "mcz_message",
  (...values: (number | boolean | undefined)[]) => number
>;

/** Compiles a WebAssembly module from the parts that embedded.d.ts describes. */
export function compile(
  code: string,
  mask: number,
  tables: string,
  bases: [number, string][] = [],
): WebAssembly.Module {
  const all = code + atob(tables);
  const bytes = new Uint8Array(all.length);
  for (let i = 0; i < all.length; i++) bytes[i] = all.charCodeAt(i) ^ (i < code.length ? mask : 0);
  for (const [at, basis] of bases) {
    bytes.set(
      Uint8Array.from(atob(basis), (byte) => byte.charCodeAt(0)),
      at,
    );
  }
  return new WebAssembly.Module(bytes);
}

type ViewClass<View> = new (buffer: ArrayBuffer, offset: number, length?: number) => View;

export function readersOf(memory: () => WebAssembly.Memory) {
  /** A view of the module's memory, which is valid until the next call into it. */
  const view = <View>(kind: ViewClass<View>, address: number, length?: number): View =>
    new kind(memory().buffer, address >>> 0, length);
  /** A copy of the row of up to 16 numbers that a binding returned. See wasm/rows.h. */
  const row = (address: number): Float64Array => view(Float64Array, address, 16).slice();
  const text = (address: number): string => {
    const bytes = view(Uint8Array, address);
    const own = bytes.subarray(0, bytes.indexOf(0));
    return new TextDecoder("utf-8", { ignoreBOM: true }).decode(own);
  };
  const texts = (address: number, count: number): string[] =>
    [...view(Uint32Array, address, count)].map(text);
  return { view, row, text, texts };
}

export function asBytes(data: Bytes): Uint8Array {
  if (ArrayBuffer.isView(data))
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  if (!(data?.byteLength >= 0)) throw new TypeError("Give an ArrayBuffer or a typed array.");
  return new Uint8Array(data);
}

export function list<Item>(length: number, item: (index: number) => Item): Item[] {
  return Array.from({ length }, (_, index) => item(index));
}
