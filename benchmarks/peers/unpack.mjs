// Decodes buffer views that meshoptimizer compressed. Reads a JSON list of their descriptions, each
// with its bytes in base64, and writes a list of the plain bytes in base64.
import { readFileSync } from "node:fs";
import { MeshoptDecoder } from "meshoptimizer/decoder";

await MeshoptDecoder.ready;
const plain = JSON.parse(readFileSync(0, "utf8")).map(
  ({ count, byteStride, mode, filter, data }) => {
    const target = new Uint8Array(count * byteStride);
    MeshoptDecoder.decodeGltfBuffer(
      target,
      count,
      byteStride,
      Buffer.from(data, "base64"),
      mode,
      filter,
    );
    return Buffer.from(target).toString("base64");
  },
);
process.stdout.write(JSON.stringify(plain));
