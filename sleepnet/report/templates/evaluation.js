// Sorts the table of nights, and draws the night that is opened. evaluation_page.py packs each.
const INVALID = 255, TEXT = 16, BAR = 14, LANE = 52, WINDOW_S = 360;
const INK = "#1f2933", FAINT = "#e4e7eb";
const CLASSES = ["#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#66727f"];
const ERRORS = { miss: "#d55e00", false_alarm: "#e69f00" };
const element = (id) => document.getElementById(id);
const dialog = document.querySelector("dialog");
let night, errors, at, centre;

function sortBy(heading) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const body = element("nights").tBodies[0];
  const value = (row) => row.cells[heading.cellIndex].dataset.value;
  const order = (one, other) => one - other || one.localeCompare(other, "en", { numeric: true });
  const rows = [...body.rows].sort(
    (one, other) => !value(one) - !value(other) || sign * order(value(one), value(other)),
  );
  body.append(...rows);
}

async function unpack(place) {
  const bytes = Uint8Array.from(atob(element(`packed-${place}`).textContent), (x) => x.charCodeAt());
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const content = new Uint8Array(await new Response(stream).arrayBuffer());
  const end = content.indexOf(10);
  const described = JSON.parse(new TextDecoder().decode(content.subarray(0, end)));
  const length = Math.ceil(described.seconds / described.step);
  const samples = described.lanes.map((_, lane) => content.subarray(end + 1 + lane * length).subarray(0, length));
  return { ...described, samples };
}

function clock(seconds) {
  return new Date(1000 * Math.round(seconds)).toISOString().slice(11, 19);
}

// A canvas as wide as the dialog, on which `x` places a second of the stretch.
function sheet(id, height, first, last) {
  const canvas = element(id), width = canvas.clientWidth;
  canvas.style.height = `${height}px`;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  const x = (second) => ((second - first) / (last - first)) * width;
  const fill = (colour, from, to, top, tall) => {
    pen.fillStyle = colour;
    pen.fillRect(x(from), top, Math.max(x(to) - x(from), 1), tall);
  };
  const say = (text, top, second = first, align = "left") => {
    Object.assign(pen, { fillStyle: INK, textAlign: align }).fillText(text, x(second), top + TEXT - 4);
  };
  say(clock(first), height - TEXT);
  say(clock(last), height - TEXT, last, "right");
  return { pen, x, fill, say };
}

const colourOf = (code) => (code < 0 ? FAINT : CLASSES[(code - 1) % CLASSES.length]);

function drawMarks({ fill, say }, top) {
  for (const [name, runs] of Object.entries(night.rows)) {
    say(name, top);
    for (const [from, to, code] of runs) fill(colourOf(code), from, to, top + TEXT, BAR);
    top += TEXT + BAR;
  }
  return top;
}

function drawLane({ pen, x, fill, say }, lane, top, first, last) {
  const [name, lowest, highest] = night.lanes[lane], { step } = night;
  const from = Math.floor(first / step), samples = night.samples[lane].subarray(from, Math.ceil(last / step));
  const valid = samples.filter((sample) => sample !== INVALID);
  // A reading is stretched to what it does here; an amplitude or a probability keeps its scale.
  const [low, high] = lowest && valid.length ? [Math.min(...valid), Math.max(...valid)] : [0, INVALID - 1];
  const value = (sample) => Number((lowest + ((highest - lowest) * sample) / (INVALID - 1)).toPrecision(3));
  say(`${name}: ${value(low)} to ${value(high)}`, top);
  pen.beginPath();
  samples.forEach((sample, index) => {
    const second = (from + index) * step;
    const y = top + TEXT + (LANE - 4) * (1 - (sample - low) / Math.max(high - low, 1));
    if (sample === INVALID) fill(FAINT, second, second + step, top + TEXT, LANE - 4);
    else pen[samples[index - 1] === INVALID ? "moveTo" : "lineTo"](x(second + step / 2), y);
  });
  Object.assign(pen, { strokeStyle: INK, lineWidth: 1.2 }).stroke();
}

function draw() {
  const error = errors[at], marks = 2 * (TEXT + BAR);
  const reach = Math.max(WINDOW_S, error ? 1.5 * (error[1] - error[0]) : 0) / 2;
  const first = Math.max(centre - reach, 0), last = Math.min(centre + reach, night.seconds);
  const whole = sheet("whole", marks + 2 * TEXT + BAR, 0, night.seconds);
  whole.say("misses (red) and false alarms (orange)", drawMarks(whole, 0));
  for (const [from, to, kind] of errors) whole.fill(ERRORS[kind], from, to, marks + TEXT, BAR);
  whole.fill(`${INK}44`, first, last, 0, marks + TEXT + BAR);

  const height = marks + night.lanes.length * (TEXT + LANE);
  const near = sheet("close-up", height + TEXT, first, last);
  if (error) near.fill(`${ERRORS[error[2]]}33`, error[0], error[1], 0, height);
  drawMarks(near, 0);
  night.lanes.forEach((_, lane) => drawLane(near, lane, marks + lane * (TEXT + LANE), first, last));
  element("error").textContent = error
    ? `${at + 1} of ${errors.length}: ${error[2].replace("_", " ")} at ${clock(error[0])}, ` +
      `${Math.round(error[1] - error[0])} s (${error[3]})`
    : `At ${clock(centre)}; ${errors.length} error(s) in this night.`;
}

function goTo(place) {
  at = errors.length ? (place + errors.length) % errors.length : -1;
  centre = errors[at] ? (errors[at][0] + errors[at][1]) / 2 : WINDOW_S / 2;
  draw();
}

function step(by) {
  const later = errors.filter(([from]) => from <= centre).length;
  goTo(at >= 0 ? at + by : later - (by < 0));
}

function chooseErrors() {
  errors = night.errors.filter(([, , kind]) => ["", kind].includes(element("kind").value));
  goTo(0);
}

async function open(place) {
  night = await unpack(place);
  element("night").textContent = night.night;
  const key = night.classes.slice(1).map((name, index) => {
    const entry = Object.assign(document.createElement("b"), { textContent: `■ ${name} ` });
    entry.style.color = colourOf(index + 1);
    return entry;
  });
  element("key").replaceChildren(...key, `Blank is ${night.classes[0]}.`);
  dialog.showModal();
  chooseErrors();
}

element("nights").onclick = ({ target }) => {
  if (target.dataset.night) open(target.dataset.night);
  else if (target.closest("thead th")) sortBy(target.closest("th"));
};
element("previous").onclick = () => step(-1);
element("next").onclick = () => step(1);
element("kind").onchange = chooseErrors;
element("whole").onclick = ({ offsetX, target }) => {
  [at, centre] = [-1, (offsetX / target.clientWidth) * night.seconds];
  draw();
};
dialog.onkeydown = ({ key, target }) => {
  const by = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (by && target !== element("kind")) step(by);
};
onresize = () => dialog.open && draw();
