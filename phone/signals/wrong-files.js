// Says what a file is when it holds no readings, and how to get one that does.

import { SleepNetError } from "../errors.js";

export const HOW_TO_EXPORT =
  "In the oximeter's app, such as ViHealth, O2 Insight Pro or EMAY, open the night, " +
  "choose Share or Export, and pick CSV.";
export const ON_A_COMPUTER = "On a computer, “sleepnet predict” reads more kinds of file.";

// By how a file begins, as Latin-1. The first that fits counts.
const KINDS = [
  [/^\s*$/, "is empty"],
  [/^%PDF/, "is a PDF report, which holds no readings"],
  [/^(.PNG|ÿØÿ|GIF8|RIFF....WEBP|....ftyphei)/s, "is a picture, which holds no readings"],
  [/^(RIFF|fLaC|OggS|ID3|....ftyp)/s, "is a sound or a video", ON_A_COMPUTER],
  [/^(PK\x03\x04|ÐÏ\x11à)/, "is a workbook or a zip file", "Unpack it, or save it as CSV."],
  [/^0 {7}/, "is a sleep lab's EDF recording", ON_A_COMPUTER],
  [/^(....ORTM|\x08.[\x12\x3a])/s, "is a model", "Open it under Model."],
  [/^(start_s,prob|onset_s,dur|\{\s*"format_v)/, "is a result", "Choose the night's readings."],
  [/^\s*[<{]/, "is a web page or an app's own data"],
  [/^(?!ÿþ|þÿ).*[\0-\x08]/s, "is a device's or an app's own binary file"],
];

/** Throws if the file's first bytes show that it is no table. */
export async function refuseOtherKinds(file) {
  const start = new TextDecoder("latin1").decode(await file.slice(0, 512).arrayBuffer());
  const [, what, remedy = HOW_TO_EXPORT] = KINDS.find(([mark]) => mark.test(start)) ?? [];
  if (what) throw new SleepNetError(`${file.name} ${what}. ${remedy}`);
}
