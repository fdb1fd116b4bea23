// One connection to a Bluetooth device, from its opening to its loss, spoken through a driver.
//
// A driver is an object with:
//   make               what its devices are called on a doctor's page
//   service, notifies  the GATT service, and its characteristic that notifies
//   decoder()          a new function from a notification's bytes to the readings that they
//                      complete. NaN is invalid. It throws a SleepNetError to refuse the device.
// and for a maker's own protocol:
//   names              how its devices' names begin, since they advertise no service
//   ifSilent           advice for a device that gives no reading. These give them on or off a
//                      finger, so silence from the start means another protocol.
//   writes, requests() a characteristic, and a generator of what to write to it each second

import { SleepNetError } from "../errors.js";
import { now } from "./clock.js";

// In ticks of a second, so that time in which the page was stopped is not held against the device.
const OPENING_TICKS = 60; // gatt.connect() can hang for ever
const SILENT_TICKS = 10; // a link can stall without dropping
const LONGEST_WRITE = 20; // what any link carries

const UNREACHABLE = "did not connect. Bring it closer, close its own app and try again.";
const UNKNOWN = "does not send continuous readings in a known way. Score its file instead.";

export class Connection {
  isOpen = false;
  make;
  /** Settles once readings can flow, or fails with what is to be said after the device's name. */
  opened;
  #device;
  #feed;
  #onLoss;
  #ending = new AbortController();
  #ticksLeft = OPENING_TICKS;
  #onTimeout = UNREACHABLE;
  #request = null;
  #timer = setInterval(() => this.#tick(), 1000);
  #resolve;
  #reject;

  /** The first of `drivers` whose service the device has is used. */
  constructor(device, drivers, feed, onLoss) {
    [this.#device, this.#feed, this.#onLoss] = [device, feed, onLoss];
    this.opened = new Promise((...settlers) => ([this.#resolve, this.#reject] = settlers));
    this.#open(drivers).catch(() => this.#lose(UNREACHABLE));
  }

  get hasEnded() {
    return this.#ending.signal.aborted;
  }

  close(cause = UNREACHABLE) {
    if (this.hasEnded) return;
    this.isOpen = false;
    this.#ending.abort();
    clearInterval(this.#timer);
    this.#device.gatt.disconnect();
    this.#reject(new SleepNetError(cause));
  }

  async #open(drivers) {
    const server = await this.#device.gatt.connect();
    if (this.hasEnded) return server.disconnect();
    const until = { signal: this.#ending.signal };
    this.#device.addEventListener("gattserverdisconnected", () => this.#lose(UNREACHABLE), until);
    const { driver, source, sink } = await find(server, drivers);
    if (!driver) return this.#lose(UNKNOWN);

    this.make = driver.make;
    const decode = driver.decoder();
    const receive = ({ target }) => this.#receive(decode, target.value);
    source.addEventListener("characteristicvaluechanged", receive, until);
    await source.startNotifications();
    if (this.hasEnded) return;
    if (!driver.ifSilent) return this.#hear();
    this.#ticksLeft = SILENT_TICKS;
    this.#onTimeout = `sends nothing that this page can read. ${driver.ifSilent}`;
    this.#request = sink && requester(sink, driver.requests());
    this.#request?.();
  }

  #receive(decode, { buffer, byteOffset, byteLength }) {
    try {
      for (const reading of decode(new Uint8Array(buffer, byteOffset, byteLength))) {
        this.#feed.receive(reading, now());
        this.#hear();
      }
    } catch (error) {
      if (!(error instanceof SleepNetError)) throw error;
      this.#lose(error.message);
    }
  }

  #hear() {
    [this.isOpen, this.#ticksLeft] = [true, SILENT_TICKS];
    this.#resolve();
  }

  #tick() {
    if (this.#ticksLeft-- > 0) this.#request?.();
    else this.#lose(this.#onTimeout);
  }

  #lose(cause) {
    const wasOpen = this.isOpen;
    this.close(cause);
    if (wasOpen) this.#onLoss();
  }
}

async function find(server, drivers) {
  for (const driver of drivers) {
    try {
      const service = await server.getPrimaryService(driver.service);
      const source = await service.getCharacteristic(driver.notifies);
      const sink = driver.writes && (await service.getCharacteristic(driver.writes));
      return { driver, source, sink };
    } catch (error) {
      if (error.name !== "NotFoundError") throw error;
    }
  }
  return {};
}

/** Gives a function that writes the next request, unless the last is still on its way. */
function requester(sink, requests) {
  const how = sink.properties.writeWithoutResponse ? "WithoutResponse" : "WithResponse";
  let isBusy = false;
  return async () => {
    if (isBusy) return;
    isBusy = true;
    const bytes = requests.next().value;
    try {
      for (let at = 0; at < bytes.length; at += LONGEST_WRITE) {
        await sink[`writeValue${how}`](bytes.slice(at, at + LONGEST_WRITE));
      }
    } catch {
      // It goes unanswered, and enough of those end the connection.
    }
    isBusy = false;
  };
}
