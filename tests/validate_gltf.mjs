// Prints, as JSON, the codes of the errors that Khronos' validator finds in each file.
// Run it in the folder whose node_modules has the validator.
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

const validator = createRequire(join(process.cwd(), "package.json"))("gltf-validator");
const ERROR = 0;
const bytesOf = async (path) => new Uint8Array(await readFile(path));

const found = [];
for (const path of process.argv.slice(2)) {
  const report = await validator.validateBytes(await bytesOf(path), {
    maxIssues: 0,
    externalResourceFunction: (uri) => bytesOf(join(dirname(path), decodeURIComponent(uri))),
  });
  found.push(report.issues.messages.filter((m) => m.severity === ERROR).map((m) => m.code));
}
console.log(JSON.stringify(found));
