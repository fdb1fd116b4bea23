// Opens the model, and shows the screen that the address names.

import { SleepNetError } from "./errors.js";
import { keepOnlyTheLatest } from "./live/devices.js";
import { fetchGraph, openModel } from "./model/graph.js";
import { bedside } from "./screens/bedside.js";
import { showProblem } from "./screens/controls.js";
import { doctor } from "./screens/doctor.js";
import { model } from "./screens/model.js";
import { nights } from "./screens/nights.js";
import { questions } from "./screens/questions.js";
import { result } from "./screens/result.js";
import { tonight } from "./screens/tonight.js";
import settings from "./settings.js";
import { savedAnswers, unsavedNights } from "./storage.js";

// A screen takes the app and a signal that fires when it is left, and gives its elements.
const SCREENS = { tonight, nights, result, doctor, questions, model };
const OF_A_NIGHT = ["result", "doctor"];

const app = {
  model: null,
  firstModel: null, // the page's own
  modelProblem: "",
  devices: new Map(), // connected, by kind
  session: null, // the night that is being recorded
  shownNight: null,
  answers: {},
  show(name) {
    if (location.hash !== `#${name}`) history.pushState(null, "", `#${name}`);
    return render();
  },
};
let hasAnswers = false;
let leaving = new AbortController();

async function render() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  let name = location.hash.slice(1);
  if (!Object.hasOwn(SCREENS, name)) name = "tonight";
  if (OF_A_NIGHT.includes(name) && !app.shownNight) {
    name = "nights";
    history.replaceState(null, "", "#nights"); // or a link to a result would lead nowhere
  }
  if (!app.model) name = "model";
  await readAnswers().catch(showProblem);
  const elements = await (app.session ? bedside : SCREENS[name])(app, signal);
  if (signal.aborted) return;
  const main = document.querySelector("main");
  main.replaceChildren(...elements.filter(Boolean));
  main.focus();
  scrollTo(0, 0);
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent =
      link.hash === `#${OF_A_NIGHT.includes(name) ? "nights" : name}` ? "page" : null;
  }
}

/** Until the storage has opened once. */
async function readAnswers() {
  if (hasAnswers) return;
  [app.answers, hasAnswers] = [{ ...(await savedAnswers()), ...app.answers }, true];
}

function holdsANight() {
  return Boolean(app.session) || unsavedNights().length > 0;
}

function keepOffline() {
  const worker = navigator.serviceWorker; // absent on an insecure page
  if (worker?.controller) {
    worker.oncontrollerchange = () => app.devices.size || holdsANight() || location.reload(); // a newer page
  }
  worker?.register("service-worker.js", { updateViaCache: "none" }).catch(() => {
    // The model's screen says whether the page works offline.
  });
}

addEventListener("unhandledrejection", ({ reason }) => showProblem(reason));
addEventListener("error", ({ error }) => showProblem(error));
addEventListener("beforeunload", (event) => holdsANight() && event.preventDefault());
addEventListener("hashchange", () => {
  showProblem(null);
  render();
});
setInterval(() => app.session || keepOnlyTheLatest(app.devices.values()), 1000);
document.querySelector("#problem button").onclick = () => showProblem(null);

try {
  app.model = app.firstModel = await openModel(await Promise.all(settings.graphs.map(fetchGraph)));
} catch (error) {
  app.modelProblem =
    error instanceof SleepNetError
      ? error.message
      : "This browser could not start WebAssembly. Reload the page, or update the browser.";
}
keepOffline();
await render();
