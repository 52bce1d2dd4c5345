// Background work that ends when its question is no longer asked.

import { Refusal } from "./api.js";

/** Runs one task at a time: a new key cancels the task of the last, and null runs none. */
export class Slot {
  #key = null;
  #controller = null;

  run(key, task) {
    if (key === this.#key) return;
    this.#controller?.abort();
    this.#key = key;
    this.#controller = new AbortController();
    if (key !== null) task(this.#controller.signal);
  }
}

/**
 * Calls `step` again and again with a pause between, until it returns true, `signal` aborts, or
 * the daemon refuses the question itself. `refused` hears of every refusal.
 */
export async function repeat(seconds, signal, step, refused = () => {}) {
  while (!signal.aborted) {
    try {
      if (await step()) return;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (signal.aborted) return;
      refused(error);
      if (!error.passing) return;
    }
    await pause(seconds);
  }
}

export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));
