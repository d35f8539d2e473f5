export { decodeShot, isShot, shotInfo } from "./shot.js";
export type * from "./types.js";
