export { MczLoader } from "./loader.js";
export type { ClipData } from "./clips.js";
export { mczPlugin } from "./plugin.js";
