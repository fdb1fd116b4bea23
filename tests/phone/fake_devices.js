// Runs before the page: a Bluetooth API that delivers given packets, and a clock that tests set.

const realNow = Date.now;
window.fake = { timeMs: null, refusal: null, connections: 0, asked: [] };
Date.now = () => fake.timeMs ?? realNow();

const MEASUREMENTS = { 0x180d: 0x2a37, 0x1822: 0x2a5f };

class Device extends EventTarget {
  name = "<b>Test</b> device";
  measurement = null;
  gatt = {
    connect: async () => (fake.connections++, this.gatt),
    disconnect: () => this.drop(),
    getPrimaryService: async (service) => ({
      getCharacteristic: async (number) => {
        if (number !== MEASUREMENTS[service] || fake.refusal === "profile") {
          throw new DOMException("No Characteristics matching UUID found.", "NotFoundError");
        }
        const made = new EventTarget();
        made.startNotifications = async () => (this.measurement = made);
        return made;
      },
    }),
  };

  drop() {
    this.measurement = null;
    this.dispatchEvent(new Event("gattserverdisconnected"));
  }
}

const requestDevice = async ({ filters }) => {
  fake.asked.push(...filters[0].services);
  if (fake.refusal === "cancel") {
    throw new DOMException("User cancelled the requestDevice() chooser.", "NotFoundError");
  }
  return (fake.device = new Device());
};
Object.defineProperty(navigator, "bluetooth", { value: { requestDevice }, configurable: true });

// The page's timers of a second, so that they can be fired as the set clock moves on.
const timers = new Map();
const [realSet, realClear] = [setInterval, clearInterval];
window.setInterval = (callback, ms) => {
  const id = realSet(callback, ms);
  timers.set(id, callback);
  return id;
};
window.clearInterval = (id) => (timers.delete(id), realClear(id));

/** Each packet is [milliseconds from now, bytes]; without bytes, the link drops instead. */
fake.play = async (packets, endMs) => {
  const start = fake.timeMs;
  const tick = () => Promise.all([...timers.values()].map((callback) => callback()));
  for (const [index, [atMs, bytes]] of packets.entries()) {
    fake.timeMs = start + atMs;
    if (!bytes) {
      fake.device.drop();
      await new Promise((resume) => setTimeout(resume));
      continue;
    }
    const { measurement } = fake.device;
    measurement.value = new DataView(Uint8Array.from(bytes).buffer);
    measurement.dispatchEvent(new Event("characteristicvaluechanged"));
    if (index % 23 === 0) await tick();
  }
  fake.timeMs = start + endMs;
  await tick();
};
