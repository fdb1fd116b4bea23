// Copies of a night to take away, and the warnings that the phone may not keep it.

import { readingFiles, stemOf } from "../scoring/files.js";
import { isPersistent, whyUnsaved } from "../storage.js";
import { button, element, saveFile } from "./controls.js";

function saveCopy(night, [name, text]) {
  saveFile(`${stemOf(night)}_${name}`, text());
}

export function fileButtons(night, files) {
  return element(
    "div.pair",
    files.map((file) => button(file[0], () => saveCopy(night, file), { look: "small" })),
  );
}

/** Or null, if the night's last save went well. `current` gives the night as it is by then. */
export function unsavedWarning(current, results = []) {
  const cause = whyUnsaved(current());
  if (!cause) return null;
  const files = () => [...readingFiles(current()), ...results];
  const save = () => files().forEach((file) => saveCopy(current(), file));
  const warning = element(
    "section.card.finding",
    element("p", `The night is not being kept: save it before the page closes. ${cause}`),
    files().length > 0 && button("Save it as a file", save),
  );
  return Object.assign(warning, { role: "alert" });
}

export async function clearingNotice() {
  const text =
    "This browser has not promised to keep your nights, and may clear them when space runs low. " +
    "Add the page to the home screen, or save a copy of a night that matters.";
  return !(await isPersistent()) && element("p.notice", text);
}
