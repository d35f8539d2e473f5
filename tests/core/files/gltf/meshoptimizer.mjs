// Compresses each view in the JSON on stdin with meshoptimizer, and decompresses it again.
// Run it in the folder whose node_modules has that package.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const library = pathToFileURL(join(process.cwd(), "node_modules/meshoptimizer/index.js"));
const { MeshoptDecoder: decoder, MeshoptEncoder: encoder } = await import(library);
await Promise.all([decoder.ready, encoder.ready]);
const FILTERS = { OCTAHEDRAL: "Oct", QUATERNION: "Quat", EXPONENTIAL: "Exp", COLOR: "Color" };
const text = (bytes) => Buffer.from(bytes).toString("base64");

function both({ data, count, byteStride, mode, filter = "NONE", bits, version }) {
  let bytes = new Uint8Array(Buffer.from(data, "base64"));
  if (filter !== "NONE") {
    const floats = new Float32Array(bytes.buffer);
    bytes = encoder[`encodeFilter${FILTERS[filter]}`](floats, count, byteStride, bits);
  }
  const stream =
    mode === "ATTRIBUTES"
      ? encoder.encodeVertexBufferLevel(bytes, count, byteStride, 3, version)
      : encoder.encodeGltfBuffer(bytes, count, byteStride, mode);
  return [text(stream), decoded({ stream: text(stream), count, byteStride, mode, filter })];
}

function decoded({ stream, count, byteStride, mode, filter }) {
  const plain = new Uint8Array(count * byteStride);
  decoder.decodeGltfBuffer(plain, count, byteStride, Buffer.from(stream, "base64"), mode, filter);
  return text(plain);
}

const views = JSON.parse(readFileSync(0, "utf8"));
console.log(JSON.stringify(views.map((it) => (it.stream ? [it.stream, decoded(it)] : both(it)))));
