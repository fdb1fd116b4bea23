// Connects to a device through a standard GATT profile, and again whenever the link drops.

import { SleepNetError } from "../errors.js";
import { HeartFeed, now, OximeterFeed } from "./feeds.js";

const RETRY_MS = 3000;

export const connectOximeter = () => connect(0x1822, 0x2a5f, new OximeterFeed());
export const connectStrap = () => connect(0x180d, 0x2a37, new HeartFeed());

/** Gives { name, feed, close }, or null if the person chose no device. */
async function connect(serviceNumber, measurementNumber, feed) {
  if (!navigator.bluetooth) {
    throw new SleepNetError(
      isSecureContext
        ? "This browser has no Bluetooth. Use Chrome on Android, or score a file instead."
        : "Bluetooth needs a secure page. Open this one over HTTPS or as localhost.",
    );
  }
  let device;
  try {
    device = await navigator.bluetooth.requestDevice({ filters: [{ services: [serviceNumber] }] });
  } catch (error) {
    if (/cancel/i.test(error.message)) return null;
    throw new SleepNetError("Bluetooth is off or not allowed. Switch it on and try again.");
  }
  const name = device.name || "Unnamed device";
  const open = new AbortController();
  let measurement;

  function receive({ target }) {
    try {
      feed.receive(target.value, now());
    } catch (error) {
      if (!(error instanceof RangeError)) throw error; // a packet cut short counts as lost
    }
  }

  async function subscribe() {
    const service = await (await device.gatt.connect()).getPrimaryService(serviceNumber);
    measurement?.removeEventListener("characteristicvaluechanged", receive);
    measurement = await service.getCharacteristic(measurementNumber);
    measurement.addEventListener("characteristicvaluechanged", receive, { signal: open.signal });
    await measurement.startNotifications();
    if (open.signal.aborted) close();
  }

  async function reconnect() {
    while (!open.signal.aborted) {
      try {
        await subscribe();
        return watch();
      } catch {
        await new Promise((resume) => setTimeout(resume, RETRY_MS));
      }
    }
  }

  function watch() {
    const options = { once: true, signal: open.signal };
    device.addEventListener("gattserverdisconnected", reconnect, options);
  }

  function close() {
    open.abort();
    device.gatt.disconnect();
  }

  try {
    await subscribe();
  } catch (error) {
    close();
    throw new SleepNetError(
      error.name === "NotFoundError"
        ? `${name} does not send continuous readings in the standard way. Score its file instead.`
        : `${name} did not connect. Bring it closer, close its own app and try again.`,
    );
  }
  watch();
  return { name, feed, close };
}
