// Times a step graph in WebAssembly, outside a browser, for `sleepnet.runtime.web`.
// Reads its request as JSON on standard input, and writes the times as JSON.

import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";

const request = JSON.parse(readFileSync(0, "utf8"));
const ort = await import(pathToFileURL(request.library));
ort.env.wasm.numThreads = 1;
ort.env.wasm.wasmBinary = readFileSync(request.binary);

const bytes = readFileSync(request.model);
await ort.InferenceSession.create(bytes); // the first one also compiles onnxruntime itself
const beforeLoad = performance.now();
const session = await ort.InferenceSession.create(bytes);
const loadMs = performance.now() - beforeLoad;

const samples = new ort.Tensor("float32", request.row, [1, request.row.length]);
const stateSize = request.state_shape.reduce((a, b) => a * b, 1);
let state = new ort.Tensor("float32", new Float32Array(stateSize), request.state_shape);
const stepMs = [];
for (let step = -request.warmup; step < request.repeats; step++) {
  const before = performance.now();
  state = (await session.run({ samples, state })).next_state;
  if (step >= 0) stepMs.push(performance.now() - before);
}
console.log(JSON.stringify({ load_ms: loadMs, step_ms: stepMs, node: process.version }));
