export { MczError } from "./errors.js";
export { decode, decodeAll, info } from "./file.js";
export { StreamDecoder } from "./stream.js";
export type * from "./types.js";
