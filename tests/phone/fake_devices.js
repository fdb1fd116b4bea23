// Runs before the page: a Bluetooth API with one device nearby, clocks that tests set, and storage
// that can fail.

// `aheadMs` moves the phone's own clock alone, as setting it does, and `isHidden` hides the page.
const [realNow, realSteady] = [Date.now, performance.now.bind(performance)];
window.fake = { timeMs: null, aheadMs: 0, isHidden: false, device: null, isPlaying: false };
Date.now = () => (fake.timeMs ?? realNow()) + fake.aheadMs;
performance.now = () => (fake.timeMs === null ? realSteady() : fake.timeMs - performance.timeOrigin);
Object.defineProperty(document, "hidden", { get: () => fake.isHidden });
fake.hide = (isHidden) => {
  fake.isHidden = isHidden;
  document.dispatchEvent(new Event("visibilitychange"));
};

// With `storage` "full" every write aborts, and with "broken" the database does not open.
const [realOpen, realPut] = [indexedDB.open.bind(indexedDB), IDBObjectStore.prototype.put];
const databases = [];
fake.closeDatabase = () => databases.splice(0).forEach((request) => request.result.close());
indexedDB.open = (name, ...version) => {
  const request = realOpen(name, ...(fake.storage === "broken" ? [0] : version));
  request.addEventListener("success", () => databases.push(request));
  return request;
};
IDBObjectStore.prototype.put = function (...given) {
  if (fake.storage !== "full") return realPut.apply(this, given);
  const { transaction } = this;
  Object.defineProperty(transaction, "error", { value: failure("QuotaExceededError", "") });
  transaction.commit = () => transaction.abort();
  return realPut.apply(this, given);
};

const failure = (name, message) => new DOMException(message, name);
const hex = (bytes) => [...bytes].map((byte) => byte.toString(16).padStart(2, "0")).join("");
const bytesOf = (text) => (text.match(/../g) ?? []).map((pair) => parseInt(pair, 16));

/** Made from a `Device` of peripherals.py. Its public methods are the events that tests play. */
class Device extends EventTarget {
  written = [];
  allowed = [];
  listener = null;
  isScanned = false;
  reach = "near"; // or "away", "hanging", or "forgotten" by the browser
  gatt = {
    connected: false,
    connect: async () => {
      if (this.reach === "hanging") await new Promise(() => {});
      if (this.reach !== "near" && !(this.reach === "forgotten" && this.isScanned)) {
        throw failure("NetworkError", "Bluetooth Device is no longer in range.");
      }
      this.gatt.connected = true;
      return this.gatt;
    },
    disconnect: () => this.drop(this.reach),
    getPrimaryService: async (service) => {
      if (!this.allowed.includes(service)) throw failure("SecurityError", "Origin is not allowed.");
      const own = this.services.find(([uuid]) => uuid === service);
      if (!own) throw failure("NotFoundError", "No Services matching UUID found.");
      return { getCharacteristic: async (uuid) => this.#characteristic(own, uuid) };
    },
  };

  constructor({ scannable, ...description }) {
    super();
    Object.assign(this, description);
    if (!scannable) return;
    this.watchAdvertisements = async ({ signal }) => {
      this.isScanned = true;
      signal.onabort = () => (this.isScanned = false);
    };
  }

  notify(...packets) {
    for (const packet of this.listener ? packets : []) {
      // A view need not begin where its buffer does.
      this.listener.value = new DataView(Uint8Array.of(0, ...bytesOf(packet)).buffer, 1);
      this.listener.dispatchEvent(new Event("characteristicvaluechanged"));
    }
  }

  /** From now on, these packets answer a write that begins as `request` does. */
  answer(request, ...packets) {
    this.answers[request] = packets;
  }

  drop(reach = "near") {
    const wasConnected = this.gatt.connected;
    [this.reach, this.listener, this.gatt.connected] = [reach, null, false];
    if (wasConnected) this.dispatchEvent(new Event("gattserverdisconnected"));
  }

  /** It keeps the link and answers nothing, until it is connected anew. */
  stall() {
    this.listener = null;
  }

  #characteristic([service, notifies, writes], uuid) {
    if (uuid === notifies) {
      const made = new EventTarget();
      made.startNotifications = async () => (this.listener = made);
      return made;
    }
    if (uuid !== writes) throw failure("NotFoundError", "No Characteristics matching UUID found.");
    const writeValueWithoutResponse = async (bytes) => {
      if (!this.gatt.connected || bytes.length > 20) throw failure("NetworkError", "GATT Error.");
      this.written.push(hex(bytes));
      const request = Object.keys(this.answers).find((start) => hex(bytes).startsWith(start));
      if (request && service === this.services[0][0]) this.notify(...this.answers[request]);
    };
    return { properties: { writeWithoutResponse: true }, writeValueWithoutResponse };
  }
}

fake.bring = (description) => void (fake.device = new Device(description));

// The person takes the device if the filters list it, and otherwise closes the empty chooser.
async function requestDevice({ filters, optionalServices = [] }) {
  const { device } = fake;
  const lists = ({ namePrefix, services }) =>
    namePrefix ? device.name.startsWith(namePrefix) : services[0] === device.advertises;
  if (!device || device.reach === "away" || !filters.some(lists)) {
    throw failure("NotFoundError", "User cancelled the requestDevice() chooser.");
  }
  device.allowed = [...filters.flatMap(({ services = [] }) => services), ...optionalServices];
  if (device.reach === "forgotten") device.reach = "near";
  return device;
}
Object.defineProperty(navigator, "bluetooth", { value: { requestDevice }, configurable: true });

// The page's timers, so that they follow the set clock while events are played.
const timers = new Map();
const [realSet, realClear] = [setInterval, clearInterval];
window.setInterval = (callback, ms) => {
  const id = realSet(() => fake.isPlaying || callback(), ms);
  timers.set(id, { callback, ms });
  return id;
};
window.clearInterval = (id) => (timers.delete(id), realClear(id));

function settled() {
  const { port1, port2 } = new MessageChannel(); // a timeout of 0 would take 4 ms
  return new Promise((resume) => ((port1.onmessage = resume), port2.postMessage(0)));
}

/**
 * Each event is [seconds from now, a method of the device, its arguments]. A "tick" instead fires
 * the timers whose period divides that time.
 */
fake.play = async (events) => {
  const start = fake.timeMs;
  fake.isPlaying = true;
  for (const [atS, action, ...given] of events) {
    fake.timeMs = start + 1000 * atS;
    if (action !== "tick") fake.device[action](...given);
    const due = [...timers].filter(([, { ms }]) => action === "tick" && (1000 * atS) % ms === 0);
    await Promise.all(due.map(([id, { callback }]) => timers.has(id) && callback()));
    if (action === "tick" || action === "drop") await settled();
  }
  fake.isPlaying = false;
};
