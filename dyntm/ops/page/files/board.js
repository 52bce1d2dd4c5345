// A stop's next departures, and the calls ahead of the one that is opened.

import { go, href, params, view } from "./address.js";
import { get } from "./api.js";
import { routeColor } from "./colors.js";
import { h, render } from "./dom.js";
import { day, minutesBetween, sameDay } from "./format.js";
import { badge, callList, destination, note, punctuality, refusalNote, times } from "./pieces.js";
import { StopSearch } from "./search.js";
import { Slot, repeat } from "./tasks.js";

const SHOWN = 15;
const EVERY = 3; // seconds

const keyOf = (departure) =>
  JSON.stringify([departure.trip_id, departure.service_date, departure.scheduled]);

export class Board {
  #daemon;
  #changed;
  #element = document.querySelector("#board");
  #search;
  #slots = { departures: new Slot(), calls: new Slot() };
  #stop = "";
  #departures = null;
  #refusal = null;
  #opened = null; // the key of a departure
  #calls = null; // its calls from this stop on

  constructor(daemon, changed) {
    [this.#daemon, this.#changed] = [daemon, changed];
    const form = document.querySelector("#which-stop");
    const submit = async () => go({ stop: await this.#search.place() });
    this.#search = new StopSearch(form.stop, daemon, submit);
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      submit();
    });
    this.#element.addEventListener("click", ({ target }) => {
      const key = target.closest("button")?.closest("[data-key]").dataset.key;
      if (key === undefined) return;
      [this.#opened, this.#calls] = [key === this.#opened ? null : key, null];
      changed();
    });
  }

  get title() {
    return this.#daemon.network?.nameOf(this.#stop) ?? this.#stop;
  }

  /** What the map should show: see `NetworkMap.update`. */
  get scene() {
    if (!this.#departures) return null;
    const place = this.#daemon.network?.find(this.#stop, this.#departures[0]?.stop_id);
    const pins = place ? [{ stop_id: place.id }] : [];
    const opened = this.#openedDeparture();
    if (!opened || !this.#calls) return { key: this.#stop, paths: [], pins };
    const paths = [{ color: routeColor(opened.route), stops: this.#calls }];
    return { key: this.#opened, paths, pins: [...pins, ...this.#calls.slice(-1)] };
  }

  update() {
    const stop = params().get("stop") ?? "";
    if (stop !== this.#stop) {
      this.#stop = stop;
      this.#departures = this.#refusal = this.#opened = this.#calls = null;
    }
    this.#search.show(stop);
    const wanted = stop && this.#daemon.ready && view() === "departures";
    const opened = wanted && this.#openedDeparture();
    this.#slots.departures.run(wanted ? stop : null, (signal) => this.#follow(stop, signal));
    this.#slots.calls.run(opened ? this.#opened : null, (signal) =>
      this.#followCalls(opened, signal),
    );
    render(this.#element, this.#content());
  }

  #openedDeparture() {
    return this.#departures?.find((departure) => keyOf(departure) === this.#opened);
  }

  #follow(stop, signal) {
    const step = async () => {
      ({ departures: this.#departures } = await get("departures", { stop, limit: SHOWN }, signal));
      this.#refusal = null;
      this.#changed();
    };
    repeat(EVERY, signal, step, (refusal) => {
      if (refusal.passing && this.#departures) return;
      [this.#refusal, this.#departures] = [refusal, null];
      this.#changed();
    });
  }

  #followCalls({ trip_id, service_date, start_time, scheduled }, signal) {
    const run = { trip_id, service_date, ...(start_time && { start_time }) };
    repeat(EVERY, signal, async () => {
      const { calls } = await get("trip", run, signal);
      // Several calls may share a minute, and a loop may call here twice.
      const stopId = this.#openedDeparture()?.stop_id;
      const here = (call) =>
        call.stop_id === stopId && !minutesBetween(call.departure.scheduled, scheduled);
      this.#calls = calls.slice(Math.max(0, calls.findIndex(here)));
      this.#changed();
    });
  }

  #content() {
    const { network, problem } = this.#daemon;
    if (!this.#stop) return note("Live departures", "Search for a stop, or pick one on the map.");
    if (this.#refusal) return refusalNote(this.#refusal, params(), network);
    if (!this.#departures) return !problem && h("p", { class: "waiting" }, "Loading…");
    const plan = (end, text) =>
      h("a", { class: "button", href: href({ view: "plan", [end]: this.#stop }) }, text);
    return [
      h(
        "div",
        { class: "heading" },
        h("h2", { dir: "auto" }, this.title),
        h("p", {}, plan("from", "From here"), plan("to", "To here")),
      ),
      this.#departures.length
        ? h(
            "ol",
            { class: "rows" },
            this.#departures.map((each) => this.#row(each)),
          )
        : note("No departures", "Nothing leaves from here in the next 24 hours."),
    ];
  }

  #row(departure) {
    const { route, name, platform, time, cancelled, skipped } = departure;
    const { now } = this.#daemon.status;
    const off = (cancelled && "Cancelled") || (skipped && "Not stopping");
    const minutes = minutesBetween(now, time);
    const soon = minutes < 60 && (minutes > 0 ? `${minutes} min` : "Now");
    const bay = platform ? `Platform ${platform}` : name.replace(this.title, "").trim();
    const open = keyOf(departure) === this.#opened;
    return h(
      "li",
      { class: off ? "departure off" : "departure", "data-key": keyOf(departure) },
      h(
        "button",
        { "aria-expanded": String(open) },
        times(departure),
        badge(route),
        h(
          "span",
          { class: "where" },
          destination(departure),
          h(
            "small",
            {},
            off ? h("span", { class: "delay late" }, off) : punctuality(departure),
            bay && [" · ", h("bdi", {}, bay)],
          ),
        ),
        h("span", { class: "end" }, !off && (soon || (!sameDay(time, now) && day(time)))),
      ),
      open && this.#calls && callList(this.#calls.slice(1), "arrival"),
    );
  }
}
