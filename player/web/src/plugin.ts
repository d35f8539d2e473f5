export { mczPlugin } from "./three/plugin.js";
