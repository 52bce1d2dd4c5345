// The form for a journey. It writes the address, and shows whatever the address says.

import { go, params } from "./address.js";
import { h, render } from "./dom.js";
import { wallTime, words } from "./format.js";
import { StopSearch } from "./search.js";

export class Question {
  #daemon;
  #form = document.querySelector("#question");
  #from;
  #to;
  #shown = null;

  constructor(daemon) {
    const form = this.#form;
    this.#daemon = daemon;
    this.#from = new StopSearch(form.from, daemon, () => this.#submit());
    this.#to = new StopSearch(form.to, daemon, () => this.#submit());
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit();
    });
    form.addEventListener("change", ({ target }) => {
      if (!target.closest(".search") && form.time.validity.valid) go(this.#choices());
    });
    form.swap.addEventListener("click", async () => {
      const [to, from] = await this.#ends();
      go({ from, to });
    });
    form.more.addEventListener("click", () => {
      const options = form.querySelector("#options");
      options.hidden = !options.hidden;
      form.more.ariaExpanded = String(!options.hidden);
    });
  }

  update() {
    const { status, network } = this.#daemon;
    const [form, asked] = [this.#form, params()];
    this.#from.show(asked.get("from") ?? "");
    this.#to.show(asked.get("to") ?? "");
    const showing = `${asked} ${Boolean(status)} ${network?.modes}`;
    if (showing === this.#shown) return;
    this.#shown = showing;

    const time = asked.get("time");
    form.when.value = !time ? "now" : asked.get("arrive_by") === "true" ? "arrive" : "leave";
    form.time.hidden = form.time.disabled = !time;
    const local = time && status ? localTime(time, status.now) : "";
    if (form.time.value !== local) form.time.value = local;
    form.time.min = "1900-01-01T00:00"; // so that a year half typed is not asked about
    form.max_transfers.value = asked.get("max_transfers") ?? "";
    form.wheelchair.checked = asked.get("wheelchair") === "true";
    form.timetable.checked = asked.get("realtime") === "false";

    const box = (mode) =>
      h("label", {}, h("input", { type: "checkbox", value: mode }), words(mode));
    render(form.querySelector("#modes"), network?.modes.length > 1 && network.modes.map(box));
    const modes = asked.getAll("modes");
    for (const input of this.#modes()) input.checked = !modes.length || modes.includes(input.value);
    const options = ["max_transfers", "wheelchair", "realtime", "modes"];
    const inUse = options.filter((name) => asked.has(name)).length;
    form.more.textContent = inUse ? `Options (${inUse})` : "Options";
  }

  #ends() {
    return Promise.all([this.#from.place(), this.#to.place()]);
  }

  #modes() {
    return [...this.#form.querySelectorAll("#modes input")];
  }

  async #submit() {
    const [from, to] = await this.#ends();
    go({ from, to, line: null });
    if (!from) this.#from.focus();
    else if (!to) this.#to.focus();
    else if (matchMedia("(pointer: coarse)").matches) document.activeElement.blur(); // the keyboard
  }

  #choices() {
    const form = this.#form;
    const modes = this.#modes().filter((input) => input.checked);
    if (!modes.length) this.#shown = null; // none is the same as all, so tick them again
    return {
      time: form.when.value !== "now" && (form.time.value || this.#daemon.status?.now.slice(0, 16)),
      arrive_by: form.when.value === "arrive" && "true",
      max_transfers: form.max_transfers.value,
      wheelchair: form.wheelchair.checked && "true",
      realtime: form.timetable.checked && "false",
      modes: modes.length < this.#modes().length && modes.map((input) => input.value),
    };
  }
}

/** Any way in which the API takes a time, as the value of a datetime-local field. */
function localTime(time, now) {
  if (/^\d\d?:\d\d/.test(time))
    return `${now.slice(0, 11)}${time.replace(/^\d:/, "0$&").slice(0, 5)}`;
  if (/^\d+$/.test(time)) return wallTime(Number(time), now).slice(0, 16);
  if (/(Z|[+-]\d\d:\d\d)$/.test(time)) return wallTime(Date.parse(time) / 1000, now).slice(0, 16);
  return /^\d{4}-\d\d-\d\dT\d\d:\d\d/.exec(time)?.[0] ?? "";
}
