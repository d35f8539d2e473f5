/** The decoder for Draco meshes. It is inside the page, like all else that the page needs. */
import { DRACOLoader } from "three/addons/loaders/DRACOLoader.js";

import js from "three/addons/libs/draco/gltf/draco_wasm_wrapper.js?inline";
import wasm from "three/addons/libs/draco/gltf/draco_decoder.wasm?inline";

/** It starts its worker when it meets the first such mesh. */
export const draco = new DRACOLoader().setDecoderPath({ js, wasm }).setWorkerLimit(1);

/** DRACOLoader rejects with its worker's message, and not with an `Error`. */
export function isDracoFailure(error: unknown): boolean {
  return (error as { type?: unknown } | undefined)?.type === "error";
}
