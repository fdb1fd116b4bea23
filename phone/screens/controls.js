// The elements that screens are built from. Text is only ever added as text.

import { SleepNetError } from "../errors.js";

/** `tag` may carry classes, as in "p.quiet". Children that are false or null are left out. */
export function element(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const made = document.createElement(name);
  made.classList.add(...classes);
  made.append(...children.flat().filter((child) => child || child === 0));
  return made;
}

export function card(title, ...children) {
  return element("section.card", title && element("h2", title), ...children);
}

/** A card that shows only its title until it is tapped. */
export function folded(title, ...children) {
  return element(
    "details.card",
    element("summary", element("h2", title)),
    element("div.stack", ...children),
  );
}

/** Each row is a name, a value and perhaps its meaning. Those without a value are left out. */
export function facts(rows) {
  const row = ([name, value, meaning]) =>
    element(
      "div",
      element("dt", name),
      element("dd", value),
      meaning && element("dd.fine", meaning),
    );
  return element("dl", rows.filter(([, value]) => value || value === 0).map(row));
}

export function link(label, screen) {
  return Object.assign(element("a.button", label), { href: `#${screen}` });
}

/** It is disabled, and reads `busy`, while its action runs. */
export function button(label, action, { look = "", busy = label } = {}) {
  const made = element(look ? `button.${look}` : "button", label);
  made.onclick = () => whileBusy(made, made.firstChild, busy, action);
  return made;
}

export function fileButton(label, action, { look = "", busy = label, ...options } = {}) {
  const input = Object.assign(element("input"), { type: "file", ...options });
  const made = element(look ? `label.button.${look}` : "label.button", label, input);
  input.onchange = () => {
    const files = [...input.files];
    input.value = ""; // so that the same file can be chosen again
    if (files.length) whileBusy(input, made.firstChild, busy, () => action(files));
  };
  return made;
}

let choices = 0;

/** One of a few `options`, each a [label, value]. */
export function choice(question, options, chosen, onChoose) {
  const name = `choice-${choices++}`;
  const labels = options.map(([label, value]) => {
    const input = element("input");
    Object.assign(input, { type: "radio", name, value: String(value), checked: value === chosen });
    input.onchange = () => onChoose(value);
    return element("label", input, label);
  });
  return Object.assign(element("div.choice", labels), { role: "radiogroup", ariaLabel: question });
}

/** Asks before something that cannot be undone. */
export function confirmed(question, yes, no) {
  const answers = element(
    "div.pair",
    button(no, () => dialog.close()),
    button(yes, () => dialog.close(yes)),
  );
  const dialog = element("dialog.card", element("h2", question), answers);
  dialog.ariaLabel = question;
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === yes);
    };
  });
}

/** Shows an error until it is closed, or with null hides it. */
export function showProblem(error) {
  const box = document.querySelector("#problem");
  box.hidden = !error;
  const lead = error instanceof SleepNetError ? "" : "Something went wrong: ";
  box.firstElementChild.textContent = error ? lead + (error.message ?? error) : "";
  if (error) scrollTo(0, 0);
}

export function saveFile(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  Object.assign(element("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Calls `update` now and each second, until `signal` fires. */
export function eachSecond(signal, update) {
  if (signal.aborted) return;
  const timer = setInterval(update, 1000);
  signal.addEventListener("abort", () => clearInterval(timer));
  update();
}

async function whileBusy(control, text, busy, action) {
  const label = text.data;
  showProblem(null);
  [control.disabled, text.data] = [true, busy];
  try {
    // Work that blocks the page would otherwise start before its label is painted.
    if (busy !== label) await new Promise((resume) => setTimeout(resume, 30));
    await action();
  } catch (error) {
    showProblem(error);
  } finally {
    [control.disabled, text.data] = [false, label];
  }
}
