export { CacheDecoder } from "./cache.js";
export { decodeShot, isShot, shotInfo } from "./shot.js";
export type * from "./types.js";
