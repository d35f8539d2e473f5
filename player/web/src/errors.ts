/** Thrown for a file or stream that cannot be decoded or played. The message says why. */
export class MczError extends Error {
  override name = "MczError";
}
