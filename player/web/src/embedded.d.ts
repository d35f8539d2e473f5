/** The first part of the decoder's WebAssembly. bundle.mjs writes all the modules in this file. */
declare module "mcz:code" {
  /** A character for each byte, which keeps the repeats that gzip finds. */
  export const code: string;
  /** Each byte of `code` is XORed with this, so that the commonest bytes need no escapes. */
  export const mask: number;
}

/** The rest of the WebAssembly, which is mostly the format's probability tables. */
declare module "mcz:tables" {
  /** In base64, which gzip shrinks best where there are no repeats. */
  export const tables: string;
}

/** The built-in bases. The WebAssembly has zeros in their place, so "mcz/plugin" can omit them. */
declare module "mcz:bases" {
  /** For each basis, its byte offset in the WebAssembly and its bytes in base64. */
  export const bases: [number, string][];
}

/** The module that reads a shot's list of actors, in the same parts. */
declare module "mcz:shots" {
  export const code: string;
  export const mask: number;
  export const tables: string;
}
