// What the model is, how fast it runs on this phone, and the way to open another.

import { disconnectAll } from "../live/devices.js";
import { benchmark } from "../model/benchmark.js";
import { furtherTargets, takenOf, trainedOn } from "../model/description.js";
import { openModel } from "../model/graph.js";
import { capitalised, modelName, ruleInWords, sensorList } from "../words.js";
import { button, card, element, facts, fileButton, saveFile } from "./controls.js";

export function model(app) {
  function use(opened) {
    app.model = opened;
    disconnectAll(app.devices);
    return app.show("model");
  }

  async function open(chosen) {
    const read = async (file) => ({
      name: file.name,
      bytes: new Uint8Array(await file.arrayBuffer()),
    });
    await use(await openModel(await Promise.all(chosen.map(read))));
  }

  const { firstModel: first } = app;
  const problem = Object.assign(element("p", app.modelProblem), { role: "alert" });
  return [
    element("h1", "Model"),
    app.model ? descriptionCard(app.model) : card("The model did not open", problem),
    app.model && speedCard(app.model),
    card(
      "Try another model",
      element(
        "p.quiet",
        "Choose its model.onnx, or all the files of its folder. It is used until the page closes.",
      ),
      fileButton("Choose files", open, { busy: "Opening…", multiple: true }),
      first && first !== app.model && button("Go back to the first model", () => use(first)),
    ),
  ];
}

function descriptionCard({ spec, night }) {
  const { databases, reference, simulated } = trainedOn(spec);
  const rule = ruleInWords(spec.trained_on);
  const further = furtherTargets(spec).join(" and ");
  const offline = element("span", isSecureContext ? "Not yet" : "No: needs HTTPS");
  navigator.serviceWorker?.ready.then(() => (offline.textContent = "Yes"));
  return card(
    modelName(spec),
    facts([
      ["Reads", capitalised(sensorList(takenOf(spec)))],
      ["Learned from", simulated ? "Simulated nights" : databases.join(", ")],
      ["Labels", reference && capitalised(reference)],
      ["Counts", rule && capitalised(rule)],
      ["Also tells", further && capitalised(further)],
      ["Events an hour", spec.rules.estimators?.length ? "Calibrated" : "Uncalibrated"],
      ["Looks ahead", `${spec.delay_s} s`],
      ["Network", `${spec.model}, ${spec.precision}`],
      ["Parameters", spec.parameters?.toLocaleString()],
      ["Size", `${Math.round(night.bytes.length / 1000)} kB`],
      ["Works offline", offline],
    ]),
  );
}

function speedCard(opened) {
  const outcome = element("div.stack");

  async function measure() {
    const report = await benchmark(opened);
    const [result] = report.results;
    const inMs = (value) => `${Number(value.toPrecision(3))} ms`;
    const save = () => saveFile("latency.json", `${JSON.stringify(report, null, 2)}\n`);
    outcome.replaceChildren(
      facts([
        ["A decision, p50", inMs(result.decision_ms.p50)],
        ["A decision, p95", inMs(result.decision_ms.p95)],
        ["An 8-hour night", result.night_ms && inMs(result.night_ms)],
        ["Loading", inMs(result.load_ms)],
      ]),
      ...report.notes.map((note) => element("p.fine", note)),
      button("Save latency.json", save),
    );
  }

  return card(
    "Speed on this phone",
    outcome,
    button("Measure", measure, { look: "main", busy: "Measuring…" }),
  );
}
