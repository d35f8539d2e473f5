// Writes the package's modules and the viewer page. `python build.py web` runs it:
//     node bundle.mjs DECODER.wasm SHOTS.wasm PACKAGE_FOLDER VIEWER.html
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";

import { build, transformSync } from "esbuild";

const [wasmPath, shotsPath, packageFolder, viewerPath] = process.argv.slice(2);
const here = (path) => join(import.meta.dirname, path);

const text = { charset: "utf8", minify: true };

/** The modules that src/embedded.d.ts describes, with the split and mask that gzip to the least. */
function embedded(wasm) {
  const sources = (split, mask) => {
    const code = Buffer.from(wasm.subarray(0, split).map((byte) => byte ^ mask)).toString("latin1");
    return {
      "mcz:code": `export const code = ${JSON.stringify(code)}, mask = ${mask};`,
      "mcz:tables": `export const tables = "${wasm.subarray(split).toString("base64")}";`,
    };
  };
  const gzipped = (source) => gzipSync(transformSync(source, text).code).length;
  const best = (choices, make) => {
    const sizes = choices.map((choice) =>
      Object.values(make(choice)).reduce((sum, each) => sum + gzipped(each), 0),
    );
    return choices[sizes.indexOf(Math.min(...sizes))];
  };
  const splits = Array.from({ length: 20 }, (_, i) => wasm.length - 1000 * i).filter(
    (at) => at > 0,
  );
  const split = best(splits, (each) => sources(each, 0));
  const masks = Array.from({ length: 16 }, (_, i) => 8 * i);
  return sources(
    split,
    best(masks, (each) => sources(split, each)),
  );
}

const modules = embedded(readFileSync(wasmPath));
modules["mcz:shots"] = Object.values(embedded(readFileSync(shotsPath))).join("\n");
const withDecoder = {
  name: "decoder",
  setup(build) {
    build.onResolve({ filter: /^mcz:/ }, ({ path }) => ({ path, namespace: "wasm" }));
    build.onLoad({ filter: /./, namespace: "wasm" }, ({ path }) => ({ contents: modules[path] }));
  },
};

/** Leaves the imports that match `filter` to the package's file at `path`. */
function beside(filter, path) {
  return {
    name: path,
    setup: (build) => build.onResolve({ filter }, () => ({ path, external: true })),
  };
}

const common = { bundle: true, minify: true, format: "esm", target: "es2022", logLevel: "warning" };

await build({
  ...common,
  entryPoints: [here("src/index.ts")],
  outfile: join(packageFolder, "mcz.js"),
  ...text,
  plugins: [beside(/^mcz:tables$/, "./tables.js"), withDecoder],
});
// In one file with the code, gzip would fit one set of codes to both, which costs up to 2 kB.
writeFileSync(join(packageFolder, "tables.js"), modules["mcz:tables"]);
const decoderBeside = beside(/^(\.\.\/)+index\.js$/, "./mcz.js");
await build({
  ...common,
  entryPoints: [here("src/shots/index.ts")],
  outfile: join(packageFolder, "shots.js"),
  ...text,
  plugins: [decoderBeside, withDecoder],
});
for (const [name, entry] of [
  ["three.js", "src/three/index.ts"],
  ["plugin.js", "src/plugin.ts"],
  ["caches.js", "src/three/caches.ts"],
]) {
  await build({
    ...common,
    entryPoints: [here(entry)],
    outfile: join(packageFolder, name),
    external: ["three"],
    // So a browser fetches the tables beside mcz.js, and not after it.
    banner: { js: 'import"./tables.js";' },
    plugins: [
      decoderBeside,
      beside(/\/shots\/index\.js$/, "./shots.js"),
      beside(/^\.\/caches\.js$/, "./caches.js"),
    ],
  });
}

/** The modules that viewer/inline.d.ts describes. */
const inline = {
  name: "inline",
  setup(build) {
    build.onResolve({ filter: /\?inline$/ }, ({ path }) => ({ path, namespace: "inline" }));
    build.onLoad({ filter: /./, namespace: "inline" }, ({ path }) => {
      const bytes = readFileSync(new URL(import.meta.resolve(path)));
      return { contents: `data:;base64,${bytes.toString("base64")}`, loader: "text" };
    });
  },
};

// One file with its script inside, since a page from the disk may not import modules.
const { outputFiles } = await build({
  ...common,
  entryPoints: [here("viewer/main.ts")],
  plugins: [withDecoder, inline],
  legalComments: "inline",
  write: false,
});
const page = readFileSync(here("viewer/page.html"), "utf8");
const licences = Object.entries({
  mcz: "LICENSE",
  "three.js": "node_modules/three/LICENSE",
  meshoptimizer: "node_modules/meshoptimizer/LICENSE.md",
  // three.js ships Draco without the text of its licence, Apache 2.0, which TypeScript has too.
  "Draco, by Google": "node_modules/typescript/LICENSE.txt",
}).map(([name, path]) => `${name}: ${readFileSync(here(path), "utf8")}`);
const script = `<script type="module">/*\n${licences.join("\n")}*/\n${outputFiles[0].text}</script>`;
writeFileSync(
  viewerPath,
  page.replace("<!-- script -->", () => script),
);
