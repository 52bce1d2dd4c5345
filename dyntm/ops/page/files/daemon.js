// What is known of the daemon: its status, its network and its delays, kept up to date.

import { get } from "./api.js";
import { Network } from "./network.js";
import { Slot, repeat } from "./tasks.js";

const STATUS_EVERY = 2; // seconds
const DELAYS_EVERY = 4;

export class Daemon {
  status = null; // the last that was heard
  problem = null; // the Refusal of the last attempt
  network = null;
  delays = new Map(); // by route id
  #attempt = 0;
  #slots = { status: new Slot(), network: new Slot(), delays: new Slot() };
  #changed;

  constructor(changed) {
    this.#changed = changed;
    document.addEventListener("visibilitychange", () => this.#update());
  }

  /** A hidden tab asks nothing: a browser has only six connections to share among its tabs. */
  get ready() {
    return this.status !== null && !this.problem && !document.hidden;
  }

  /** Unix seconds by the daemon's clock, which in a replay is far from the browser's. */
  get now() {
    return Date.parse(this.status.now) / 1000;
  }

  connect() {
    this.#attempt += 1;
    this.#update();
  }

  #update() {
    const { status, network, delays } = this.#slots;
    const waiting = document.hidden || this.problem?.attempt === this.#attempt;
    const { loaded, stops, trips } = this.status?.timetable ?? {};
    status.run(waiting ? null : this.#attempt, (signal) => this.#followStatus(signal));
    network.run(loaded ? `${loaded} ${stops} ${trips}` : null, (signal) => this.#load(signal));
    delays.run(this.ready || null, (signal) => this.#followDelays(signal));
    this.#changed();
  }

  #followStatus(signal) {
    const step = async () => {
      this.status = await get("status", {}, signal);
      this.problem = null;
      this.#update();
    };
    repeat(STATUS_EVERY, signal, step, (refusal) => {
      this.problem = refusal;
      if (refusal.reason === "forbidden") refusal.attempt = this.#attempt; // wait for a new token
      this.#update();
    });
  }

  #load(signal) {
    repeat(STATUS_EVERY, signal, async () => {
      if (this.problem) return false;
      this.network = new Network(await get("network", {}, signal));
      this.#changed();
      return true;
    });
  }

  #followDelays(signal) {
    repeat(DELAYS_EVERY, signal, async () => {
      const { routes } = await get("delays", {}, signal);
      this.delays = new Map(routes.map((route) => [route.route_id, route]));
      this.#changed();
    });
  }
}
