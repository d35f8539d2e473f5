// Writes the package's modules and the viewer page. `python build.py web` runs it:
//     node bundle.mjs DECODER.wasm SHOTS.wasm PACKAGE_FOLDER VIEWER.html
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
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
  const splits = Array.from({ length: 120 }, (_, i) => wasm.length - 250 * i).filter(
    (at) => at > 0,
  );
  const split = best(splits, (each) => sources(each, 0));
  const masks = Array.from({ length: 16 }, (_, i) => 8 * i);
  return sources(
    split,
    best(masks, (each) => sources(split, each)),
  );
}

/** Clears the built-in bases in `wasm`, and gives the module that puts them back. */
function takeOutBases(wasm) {
  const folder = here("../../core/mcz/format/data");
  const names = readdirSync(folder).filter((name) => name.endsWith(".mczb"));
  const bases = names.sort().map((name) => {
    const basis = readFileSync(join(folder, name));
    const at = wasm.indexOf(basis);
    if (at < 0) throw new Error(`The decoder does not have ${name} in one piece.`);
    wasm.fill(0, at, at + basis.length);
    return [at, basis.toString("base64")];
  });
  return `export const bases = ${JSON.stringify(bases)};`;
}

const decoder = readFileSync(wasmPath);
const modules = { "mcz:bases": takeOutBases(decoder), ...embedded(decoder) };
modules["mcz:shots"] = Object.values(embedded(readFileSync(shotsPath))).join("\n");

/** Takes in the modules whose sources are in `table`. */
function including(table) {
  return {
    name: "decoder",
    setup(build) {
      build.onResolve({ filter: /^mcz:/ }, ({ path }) => ({ path, namespace: "wasm" }));
      build.onLoad({ filter: /./, namespace: "wasm" }, ({ path }) => ({ contents: table[path] }));
    },
  };
}
const withDecoder = including(modules);

/** Leaves the imports that match `filter` to the package's file at `path`. */
function beside(filter, path) {
  return {
    name: path,
    setup: (build) => build.onResolve({ filter }, () => ({ path, external: true })),
  };
}

const common = { bundle: true, minify: true, format: "esm", target: "es2022", logLevel: "warning" };

// mcz.js and plugin.js share the decoder, and only the former has the bases.
await build({
  ...common,
  stdin: {
    contents: 'export * from "mcz:code"; export * from "./src/errors.ts";',
    resolveDir: here("."),
  },
  outfile: join(packageFolder, "code.js"),
  ...text,
  plugins: [withDecoder],
});
// In one file with the code, gzip would fit one set of codes to both, which costs up to 2 kB.
writeFileSync(join(packageFolder, "tables.js"), modules["mcz:tables"]);
writeFileSync(join(packageFolder, "bases.js"), modules["mcz:bases"]);
const partsBeside = [
  beside(/^mcz:code$|\/errors\.js$/, "./code.js"),
  beside(/^mcz:tables$/, "./tables.js"),
];
await build({
  ...common,
  entryPoints: [here("src/index.ts")],
  outfile: join(packageFolder, "mcz.js"),
  plugins: [...partsBeside, beside(/^mcz:bases$/, "./bases.js")],
});
const decoderBeside = beside(/^(\.\.\/)+index\.js$/, "./mcz.js");
await build({
  ...common,
  entryPoints: [here("src/shots/index.ts")],
  outfile: join(packageFolder, "shots.js"),
  ...text,
  plugins: [decoderBeside, withDecoder],
});
const forThree = { ...common, external: ["three"] };
const othersBeside = [
  decoderBeside,
  beside(/\/shots\/index\.js$/, "./shots.js"),
  beside(/^\.\/caches\.js$/, "./caches.js"),
];
for (const [name, entry] of [
  ["three.js", "src/three/index.ts"],
  ["caches.js", "src/three/caches.ts"],
]) {
  await build({
    ...forThree,
    entryPoints: [here(entry)],
    outfile: join(packageFolder, name),
    // So a browser fetches these beside mcz.js, and not after it.
    banner: { js: 'import"./code.js";import"./tables.js";import"./bases.js";' },
    plugins: [...othersBeside, beside(/^\.\.\/(errors|file)\.js$/, "./mcz.js")],
  });
}
await build({
  ...forThree,
  entryPoints: [here("src/plugin.ts")],
  outfile: join(packageFolder, "plugin.js"),
  plugins: [
    ...othersBeside,
    ...partsBeside,
    including({ "mcz:bases": "export const bases = [];" }),
  ],
});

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
