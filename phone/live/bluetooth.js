// Lets the person choose a Bluetooth device, and connects to it again whenever the link drops.

import { SleepNetError } from "../errors.js";
import { Connection } from "./connection.js";

const RETRY_MS = 3000;

export function whyNoBluetooth() {
  if (navigator.bluetooth) return null;
  return isSecureContext
    ? "This browser has no Bluetooth. Use Chrome on Android, or score a file instead."
    : "Bluetooth needs a secure page. Open this one over HTTPS or as localhost.";
}

/** Gives a link that fills `feed`, or null if the person chose no device. */
export async function connectBluetooth(drivers, feed) {
  const link = new Link(drivers, feed);
  return (await link.choose()) ? link : null;
}

class Link {
  name; // which may be a person's, so only the `make` is kept
  make;
  #drivers;
  #chosen = null; // { device, drivers }, once it has answered
  #connection = null;
  #timer;
  #scan = null;
  #isClosed = false;

  constructor(drivers, feed) {
    [this.#drivers, this.feed] = [drivers, feed];
  }

  get isLost() {
    return !this.#connection.isOpen;
  }

  /**
   * Shows the browser's chooser, and gives whether a device was chosen. The feed goes on. A browser
   * that has forgotten a device refuses every retry until it has been chosen again.
   */
  async choose() {
    const device = await askFor(this.#drivers);
    if (!device || this.#isClosed) return false;
    const name = device.name?.replaceAll("\0", "") || "Unnamed device";
    // Makers' services are serial ports that unrelated devices have too, so the name must fit.
    const fits = ({ names }) => names?.some((start) => name.startsWith(start)) ?? true;
    const chosen = { device, drivers: this.#drivers.filter(fits) };
    this.#stop();
    try {
      await this.#connect(chosen);
      [this.name, this.make, this.#chosen] = [name, this.#connection.make, chosen];
      return true;
    } catch (error) {
      if (this.#isClosed) return false;
      throw new SleepNetError(`${name} ${error.message}`);
    } finally {
      if (this.#chosen && !this.#isClosed) this.#timer = setInterval(() => this.#retry(), RETRY_MS);
    }
  }

  close() {
    this.#isClosed = true;
    this.#stop();
  }

  #connect({ device, drivers }) {
    this.#connection = new Connection(device, drivers, this.feed, () => this.#retry());
    return this.#connection.opened;
  }

  async #retry() {
    if (!this.#connection.hasEnded || !this.#chosen) return;
    if (!this.#scan) {
      // Where a page may listen for advertisements, that reminds the browser of the device.
      const { signal } = (this.#scan = new AbortController());
      this.#chosen.device.watchAdvertisements?.({ signal }).catch(() => {});
    }
    try {
      await this.#connect(this.#chosen);
      this.#stopScan();
    } catch {
      // The timer tries again.
    }
  }

  #stop() {
    clearInterval(this.#timer);
    this.#stopScan();
    this.#connection?.close();
  }

  #stopScan() {
    this.#scan?.abort();
    this.#scan = null;
  }
}

async function askFor(drivers) {
  const filters = drivers.flatMap(
    ({ names, service }) => names?.map((namePrefix) => ({ namePrefix })) ?? { services: [service] },
  );
  const optionalServices = drivers.map(({ service }) => service);
  try {
    return await navigator.bluetooth.requestDevice({ filters, optionalServices });
  } catch (error) {
    if (/cancel/i.test(error.message)) return null; // an empty chooser ends this way too
    throw new SleepNetError("Bluetooth is off or not allowed. Switch it on and try again.");
  }
}
