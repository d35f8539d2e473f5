// Decodes buffer views that meshoptimizer compressed. Reads a JSON list of their descriptions, each
// with its bytes in base64, and writes a list of the plain bytes in base64. With the argument
// "time", it writes the fewest seconds in which it decoded them all.
import { readFileSync } from "node:fs";
import { MeshoptDecoder } from "meshoptimizer/decoder";

const TURNS = 200; // Enough for the engine to have optimised the WebAssembly.

await MeshoptDecoder.ready;
const views = JSON.parse(readFileSync(0, "utf8")).map((view) => ({
  ...view,
  source: Buffer.from(view.data, "base64"),
  target: new Uint8Array(view.count * view.byteStride),
}));

function secondsToDecode() {
  const start = performance.now();
  for (const { target, count, byteStride, source, mode, filter } of views) {
    MeshoptDecoder.decodeGltfBuffer(target, count, byteStride, source, mode, filter);
  }
  return (performance.now() - start) / 1000;
}

const timed = process.argv[2] === "time";
const seconds = Math.min(...Array.from({ length: timed ? TURNS : 1 }, secondsToDecode));
const plain = views.map(({ target }) => Buffer.from(target).toString("base64"));
process.stdout.write(JSON.stringify(timed ? seconds : plain));
