/** The start of the WebAssembly module. bundle.mjs writes this module and the next. */
declare module "mcz:code" {
  /** A character for each byte, which keeps the repeats that gzip finds. */
  export const code: string;
  /** The bits that are flipped in `code`, so that its commonest bytes need no escapes. */
  export const mask: number;
}

/** The rest of it, which is mostly the format's bases and probability tables. */
declare module "mcz:tables" {
  /** In base64, which gzip shrinks best where there are no repeats. */
  export const tables: string;
}

/** The module that reads a shot's list of actors, in the same parts. */
declare module "mcz:shots" {
  export const code: string;
  export const mask: number;
  export const tables: string;
}
