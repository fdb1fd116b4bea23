// One exported file, loaded in onnxruntime-web on one thread.

import * as ort from "../vendor/ort.wasm.bundle.min.mjs";
import { SleepNetError } from "../errors.js";
import { damaged, describe, furtherTargets, widthOf } from "./description.js";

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

export async function openGraph(bytes, name, spec = describe(bytes, name)) {
  let session;
  try {
    session = await openSession(bytes);
  } catch (error) {
    if (/no available backend/.test(error.message)) throw error; // the browser's fault, not the file's
    throw damaged(name, `damaged, or too new for onnxruntime-web ${runtimeVersion}`);
  }
  const shapes = Object.fromEntries(session.inputMetadata.map((item) => [item.name, item.shape]));
  const names = [...session.inputNames, ...session.outputNames].sort().join();
  const described = [...INPUTS_AND_OUTPUTS[spec.graph], ...furtherTargets(spec)].sort().join();
  if (names !== described || shapes.samples.at(-1) !== widthOf(spec)) {
    throw damaged(name, "the graph does not fit its description");
  }
  return { name, bytes, spec, session, width: widthOf(spec), stateShape: shapes.state };
}

/** A model is the graph for whole nights and the one for live samples; a lone file is both. */
export async function openModel(files) {
  const graphs = [];
  for (const { bytes, name } of files) {
    const spec = describe(bytes, name);
    // The page has a scoring graph of its own, which also serves stored nights and older exports.
    if (spec.graph !== "score") graphs.push(await openGraph(bytes, name, spec));
  }
  if (!graphs.length) {
    throw new SleepNetError(`${files[0].name}: takes probabilities, not samples. Use model.onnx.`);
  }
  const night = graphs.find(({ spec }) => spec.graph === "night") ?? graphs[0];
  const isItsStep = ({ spec }) =>
    spec.graph === "step" &&
    spec.model_id === night.spec.model_id &&
    spec.precision === night.spec.precision;
  return { spec: night.spec, night, live: graphs.find(isItsStep) ?? night };
}
