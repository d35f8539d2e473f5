/** The start of the WebAssembly module. bundle.mjs writes this module and the next. */
declare module "mcz:code" {
  /** A character for each byte, which keeps the repeats that gzip finds. */
  export const code: string;
  /** The bits that are flipped in `code`, so that its commonest bytes need no escapes. */
  export const mask: number;
}

/** The rest of it, which is mostly the format's probability tables. */
declare module "mcz:tables" {
  /** In base64, which gzip shrinks best where there are no repeats. */
  export const tables: string;
}

/** The built-in bases, in whose places the module has zeros. "mcz/plugin" goes without them. */
declare module "mcz:bases" {
  /** Each one's place in the module, and its bytes in base64. */
  export const bases: [number, string][];
}

/** The module that reads a shot's list of actors, in the same parts. */
declare module "mcz:shots" {
  export const code: string;
  export const mask: number;
  export const tables: string;
}
