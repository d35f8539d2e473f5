/** The bytes cannot be played. The message says why. */
export class MczError extends Error {
  override name = "MczError";
}
