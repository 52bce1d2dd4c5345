// A text field that suggests stops as one types: an ARIA combobox.

import { get } from "./api.js";
import { h, render } from "./dom.js";
import { Slot, pause, repeat } from "./tasks.js";

const SHOWN = 8;
const TYPING_PAUSE = 0.08; // seconds
const COORDINATES = /^[-+]?[\d.]+\s*,\s*[-+]?[\d.]+$/;

export class StopSearch {
  #input;
  #list;
  #daemon;
  #chosen;
  #slot = new Slot();
  #options = [];
  #active = -1;
  #place = ""; // what the text stands for, or null if it has been edited since
  #shown = null;

  /** `chosen` is called when a suggestion is taken. */
  constructor(input, daemon, chosen) {
    [this.#input, this.#daemon, this.#chosen] = [input, daemon, chosen];
    this.#list = h("ul", { id: `${input.id}-stops`, role: "listbox", "aria-label": "Stops" });
    input.after(this.#list);
    Object.assign(input, { role: "combobox", ariaAutoComplete: "list", maxLength: 200 });
    Object.assign(input, { autocomplete: "off", spellcheck: false, dir: "auto" });
    input.setAttribute("aria-controls", this.#list.id);
    input.addEventListener("input", () => this.#typed());
    input.addEventListener("keydown", (event) => this.#key(event));
    input.addEventListener("focus", () => input.select());
    input.addEventListener("blur", () => this.#close());
    this.#list.addEventListener("mousedown", (event) => event.preventDefault()); // keep the focus
    this.#list.addEventListener("click", (event) => {
      const option = event.target.closest("[data-index]");
      if (option) this.#take(this.#options[option.dataset.index]);
    });
    this.#close();
  }

  focus() {
    this.#input.focus();
  }

  /** Show the address's place. What is being typed stays until the address changes. */
  show(place) {
    if (place !== this.#shown) this.#place = this.#shown = place;
    if (this.#place !== place) return;
    const name = this.#daemon.network?.nameOf(place) ?? place;
    if (this.#input.value !== name) this.#input.value = name;
  }

  /** The place for the API. Text that was typed and not chosen stands for its best match. */
  async place() {
    const text = this.#input.value.trim();
    this.#close();
    if (this.#place !== null) return this.#place;
    const found = text && !COORDINATES.test(text) ? await suggest(text).catch(() => []) : [];
    const place = found[0]?.place ?? text;
    if (this.#input.value.trim() === text) this.#place ??= place;
    return place;
  }

  #typed() {
    const text = this.#input.value.trim();
    this.#place = null;
    this.#active = -1;
    if (!text || COORDINATES.test(text)) return this.#close();
    this.#slot.run(text, async (signal) => {
      await pause(TYPING_PAUSE);
      repeat(1, signal, async () => {
        this.#options = await suggest(text, signal);
        this.#active = -1;
        this.#draw(true);
        return true;
      });
    });
  }

  #key(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const size = this.#options.length;
    if (event.isComposing) return;
    if (step && size) {
      this.#active = (Math.max(this.#active, step > 0 ? -1 : 0) + step + size) % size;
      this.#draw(true);
    } else if (event.key === "Enter" && this.#active >= 0) this.#take(this.#options[this.#active]);
    else if (event.key === "Escape") this.#close();
    else return;
    event.preventDefault();
  }

  #take({ place, name }) {
    this.#place = place;
    this.#input.value = name;
    this.#close();
    this.#chosen();
  }

  #close() {
    this.#slot.run(null);
    [this.#options, this.#active] = [[], -1];
    this.#draw(false);
  }

  #draw(open) {
    const id = (index) => `${this.#list.id}-${index}`;
    const option = ({ name, stop_id, twin }, index) => {
      const routes = this.#daemon.network?.placeOf(stop_id)?.routes ?? [];
      const detail = [twin && stop_id, routes.map((route) => route.name).join(", ")];
      const selected = String(index === this.#active);
      return h(
        "li",
        { id: id(index), role: "option", "data-index": index, "aria-selected": selected },
        h("bdi", {}, name),
        h("small", {}, detail.filter(Boolean).join(" · ")),
      );
    };
    const none = h("li", { role: "option", "aria-disabled": "true" }, "No stop matches");
    render(this.#list, this.#options.length ? this.#options.map(option) : open && none);
    this.#list.hidden = !open;
    this.#input.ariaExpanded = String(open);
    if (this.#active < 0) this.#input.removeAttribute("aria-activedescendant");
    else this.#input.setAttribute("aria-activedescendant", id(this.#active));
  }
}

/** A name takes in both sides of a street, so an id is used only where the name will not do. */
async function suggest(query, signal) {
  const { stops } = await get("stops", { query, limit: SHOWN + 1 }, signal);
  const alike = new Intl.Collator("en", { sensitivity: "base", ignorePunctuation: true }).compare;
  return stops.slice(0, SHOWN).map((stop) => {
    const clashes = (other) => !alike(other.name, stop.name) || other.stop_id === stop.name;
    const twin = stops.some((other) => other !== stop && clashes(other));
    const byId = twin || !stop.name || stop.stop_id === query;
    return { ...stop, twin, place: byId ? stop.stop_id : stop.name };
  });
}
