// The journeys for the address's question, kept up to date by a watch.

import { params, view } from "./address.js";
import { watch } from "./api.js";
import { routeColor } from "./colors.js";
import { h, render } from "./dom.js";
import { clock, count } from "./format.js";
import { note, refusalNote } from "./pieces.js";
import { Slot, repeat } from "./tasks.js";
import { journeyCard, journeyKey } from "./timeline.js";

const PARAMS = "from to time arrive_by max_transfers wheelchair realtime modes via avoid_routes";
const WINDOW = 2700; // seconds of departures to offer
const SHOWN = 5;
const RETRY = 2; // seconds

export class Journeys {
  #daemon;
  #changed;
  #element = document.querySelector("#journeys");
  #slot = new Slot();
  #question = null;
  #journeys = null;
  #refusal = null;
  #chosen = null; // one of the journeys
  #choices = 0; // how often the reader has chosen; the map moves only then
  #news = null;

  constructor(daemon, changed) {
    [this.#daemon, this.#changed] = [daemon, changed];
    this.#element.addEventListener("click", ({ target }) => {
      const key = target.closest("button")?.closest("[data-key]").dataset.key;
      if (key === undefined) return;
      this.#chosen = this.#journeys.find((journey) => journeyKey(journey) === key);
      this.#choices += 1;
      this.#news = null;
      changed();
    });
  }

  get title() {
    const name = (end) => this.#daemon.network?.nameOf(params().get(end)) ?? params().get(end);
    return this.#question && `${name("from")} to ${name("to")}`;
  }

  /** What the map should show: see `NetworkMap.update`. */
  get scene() {
    if (!this.#chosen) return null;
    const { legs } = this.#chosen;
    const ridden = legs.filter((leg) => leg.kind === "ride" && !leg.stay_aboard).slice(1);
    return {
      key: `${this.#question} ${this.#choices}`,
      paths: legs.map((leg) => ({
        color: leg.route && routeColor(leg.route),
        stops: [leg.from, ...(leg.intermediate_stops ?? []), leg.to],
      })),
      pins: [legs[0]?.from, legs.at(-1)?.to, ...ridden.map((leg) => leg.from)].filter(Boolean),
    };
  }

  update() {
    const asked = new URLSearchParams(
      [...params()].filter(([name, value]) => value && PARAMS.split(" ").includes(name)),
    );
    const question = asked.has("from") && asked.has("to") ? String(asked) : null;
    if (question !== this.#question) {
      this.#question = question;
      this.#journeys = this.#refusal = this.#chosen = this.#news = null;
    }
    const wanted = this.#daemon.ready && view() === "plan";
    this.#slot.run(wanted ? question : null, (signal) => this.#follow(asked, signal));
    render(this.#element, question && this.#content(asked));
    render(document.querySelector("#news"), this.#news);
  }

  #follow(asked, signal) {
    asked.set("intermediate_stops", "true");
    const step = async () => {
      // When nothing leaves within the window, look for the next journey however late it is.
      for (const wide of [false, true]) {
        const query = wide ? asked : [...asked, ["window", WINDOW]];
        let empty = false;
        for await (const { journeys, ended, error } of watch(query, signal)) {
          empty = !wide && !journeys.length && !error;
          if (empty) break;
          this.#receive(journeys, error);
          if (ended) return true;
        }
        if (!empty) break;
      }
      return false;
    };
    repeat(RETRY, signal, step, (refusal) => {
      if (refusal.passing && this.#journeys) return;
      this.#refusal = refusal;
      this.#journeys = this.#chosen = null;
      this.#changed();
    });
  }

  #receive(journeys, error) {
    const before = this.#chosen;
    const same = before && journeys.find((journey) => journeyKey(journey) === journeyKey(before));
    this.#journeys = journeys.filter((journey, index) => index < SHOWN || journey === same);
    this.#chosen = same ?? journeys[0] ?? null;
    this.#refusal = error ? { message: error } : null;
    if (before) this.#news = this.#describe(before, same) ?? this.#news;
    else if (journeys.length) {
      this.#news = h("span", { class: "spoken" }, count(this.#journeys.length, "journey"));
    }
    this.#changed();
  }

  /** What became of the chosen journey, if it is worth saying. */
  #describe(before, same) {
    const [was, next] = [clock(before.arrival), this.#chosen && clock(this.#chosen.arrival)];
    const news = (text) => h("span", { class: "news" }, text);
    if (same) return next === was ? null : news(`Now arriving at ${next} instead of ${was}.`);
    const left = Date.parse(before.departure) / 1000 < this.#daemon.now + 2 * RETRY;
    if (left && !params().has("time")) return false;
    const instead = next ? ` The best now arrives at ${next}.` : "";
    return news(`The journey arriving at ${was} is no longer offered.${instead}`);
  }

  #content(asked) {
    const { status, network, problem } = this.#daemon;
    if (this.#refusal) return refusalNote(this.#refusal, asked, network);
    if (!this.#journeys) return !problem && h("p", { class: "waiting" }, "Planning…");
    if (!this.#journeys.length) {
      return note("No journey", "Nothing gets there within a day. Try another time or option.");
    }
    const card = (journey) => journeyCard(journey, journey === this.#chosen, status.now);
    return h("ol", { class: "journeys" }, this.#journeys.map(card));
  }
}
