/** Whole files. Each call opens and closes the file, so callers have nothing to free. */
import { MczError } from "./errors.js";
import { asBytes, list } from "./memory.js";
import { frameReader, readHeader, readTakeInfo } from "./records.js";
import type { Bytes, DecodeOptions, FileInfo, FileOptions, Take, TakeInfo } from "./types.js";
import { message, open, row, wasm, withMemory } from "./wasm.js";

function withFile<Result>(
  data: Bytes,
  options: FileOptions,
  work: (file: number, about: FileInfo) => Result,
): Result {
  return withMemory((held) => {
    const file = open(asBytes(data), options, held);
    try {
      const [header, count, damage] = row(wasm.fileRow(file));
      return work(file, {
        ...readHeader(header),
        takes: list(count, (index): TakeInfo => readTakeInfo(wasm.mcz_file_take(file, index))),
        damage: damage ? message(damage) : null,
      });
    } finally {
      wasm.mcz_close(file);
    }
  });
}

/** A file's skeleton and list of takes. It verifies every checksum, and decodes no frame. */
export function info(data: Bytes, options: FileOptions = {}): FileInfo {
  return withFile(data, options, (_, about) => about);
}

/** Decodes one take, by default the first, or a range of its frames. */
export function decode(data: Bytes, options: DecodeOptions = {}): Take {
  return withFile(data, options, (file, { takes, ...header }) => {
    const { take = 0 } = options;
    const index = takes.findIndex(({ name }, place) => take === name || take === place);
    if (index < 0) {
      const names = takes.map(({ name }) => `"${name}"`);
      throw new MczError(`The file has no take "${take}". It has ${names.join(", ")}.`);
    }
    return frameReader(file, header, options)(index, takes[index], ...span(takes[index], options));
  });
}

/** Decodes every take, or the same range of frames from each. */
export function decodeAll(data: Bytes, options: Omit<DecodeOptions, "take"> = {}): Take[] {
  return withFile(data, options, (file, { takes, ...header }) => {
    const read = frameReader(file, header, options);
    return takes.map((take, index) => read(index, take, ...span(take, options)));
  });
}

/** The first frame to decode, and how many. */
function span({ frameCount }: TakeInfo, { start = 0, stop = frameCount }: DecodeOptions) {
  if (start % 1 || stop % 1 || !(0 <= start && start < stop && stop <= frameCount)) {
    throw new MczError(
      `The take has ${frameCount} frames, so start ${start} and stop ${stop} do not fit.`,
    );
  }
  return [start, stop - start] as const;
}
