// node transform.mjs IN OUT resample TOLERANCE | meshopt: one step of glTF-Transform.
import { Logger, NodeIO } from "@gltf-transform/core";
import { ALL_EXTENSIONS } from "@gltf-transform/extensions";
import { dedup, meshopt, resample } from "@gltf-transform/functions";
import { MeshoptDecoder, MeshoptEncoder } from "meshoptimizer";

const [source, target, step, tolerance] = process.argv.slice(2);
await Promise.all([MeshoptDecoder.ready, MeshoptEncoder.ready]);
const io = new NodeIO()
  .setLogger(new Logger(Logger.Verbosity.ERROR))
  .registerExtensions(ALL_EXTENSIONS)
  .registerDependencies({ "meshopt.decoder": MeshoptDecoder, "meshopt.encoder": MeshoptEncoder });
const steps =
  step === "resample"
    ? [resample({ tolerance: Number(tolerance) })]
    : [dedup(), meshopt({ encoder: MeshoptEncoder })];
await io.write(target, await (await io.read(source)).transform(...steps));
