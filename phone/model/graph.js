// One exported file, loaded in onnxruntime-web on one thread.

import * as ort from "../vendor/ort.wasm.bundle.min.mjs";
import { SleepNetError } from "../errors.js";
import { damaged, describe, isOfModel, widthOf } from "./description.js";

ort.env.wasm.numThreads = 1;

const INPUTS_AND_OUTPUTS = {
  night: ["samples", "probability"],
  step: ["samples", "state", "probability", "next_state"],
};

export const runtimeVersion = ort.env.versions.web;

export function tensor(values, shape, type = "float32") {
  return new ort.Tensor(type, values, shape);
}

export async function fetchGraph(name) {
  const response = await fetch(name).catch(() => null);
  if (!response?.ok) throw new SleepNetError(`${name}: not found. Copy the page's whole folder.`);
  return { name, bytes: new Uint8Array(await response.arrayBuffer()) };
}

export function openSession(bytes) {
  return ort.InferenceSession.create(bytes, { logSeverityLevel: 4 });
}

async function openGraph({ bytes, name, spec }) {
  let session;
  try {
    session = await openSession(bytes);
  } catch (error) {
    if (/no available backend/.test(error.message)) throw error; // the browser's fault, not the file's
    throw damaged(name, `damaged, or too new for onnxruntime-web ${runtimeVersion}`);
  }
  const shapes = Object.fromEntries(session.inputMetadata.map((item) => [item.name, item.shape]));
  const names = [...session.inputNames, ...session.outputNames].sort().join();
  const others = spec.targets?.slice(1) ?? [];
  const described = [...INPUTS_AND_OUTPUTS[spec.graph], ...others].sort().join();
  if (names !== described || shapes.samples.at(-1) !== widthOf(spec)) {
    throw damaged(name, "the graph does not fit its description");
  }
  return { name, bytes, spec, session, width: widthOf(spec), stateShape: shapes.state };
}

/**
 * A model is the graph for whole nights and the one for live samples; a lone file is both.
 * Of an export's whole folder, those are the float ones.
 */
export async function openModel(files) {
  const named = files.filter(({ name }) => /\.(onnx|ort)$/i.test(name));
  const rank = ({ spec, name }) => 2 * (spec.precision !== "fp32") + /\.ort$/i.test(name);
  // The page has a scoring graph of its own, which also serves stored nights and older exports.
  const graphs = (named.length ? named : files)
    .map((file) => ({ ...file, spec: describe(file.bytes, file.name) }))
    .filter(({ spec }) => spec.graph !== "score")
    .sort((one, other) => rank(one) - rank(other));
  if (!graphs.length) {
    throw new SleepNetError(`${files[0].name}: takes probabilities, not samples. Use model.onnx.`);
  }
  const whole = graphs.find(({ spec }) => spec.graph === "night") ?? graphs[0];
  const step = graphs.find((one) => one.spec.graph === "step" && isOfModel(one, whole));
  const night = await openGraph(whole);
  return { spec: night.spec, night, live: step && step !== whole ? await openGraph(step) : night };
}
