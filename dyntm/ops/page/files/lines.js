// How the lines are running, the latest first. It stands in until a journey is asked for.

import { href, params } from "./address.js";
import { GRADES, gradeOfRoutes, routeColor } from "./colors.js";
import { h, render } from "./dom.js";
import { count } from "./format.js";
import { badge, lateness, note } from "./pieces.js";

const SHOWN = 100;

export class Lines {
  #daemon;
  #element = document.querySelector("#lines");

  constructor(daemon) {
    this.#daemon = daemon;
  }

  /** What the map should show: see `NetworkMap.update`. */
  get scene() {
    const line = this.#daemon.network?.lines.get(params().get("line"));
    if (!line) return null;
    const paths = line.paths.map((path) => ({
      color: routeColor(line.route),
      stops: path.map((place) => ({ stop_id: place.id })),
    }));
    return { key: `line ${line.route.id}`, paths, pins: [] };
  }

  update() {
    const planning = params().get("from") && params().get("to");
    render(this.#element, !planning && this.#daemon.network && this.#content());
  }

  #content() {
    const { network, delays } = this.#daemon;
    const known = [...delays.values()].filter((delay) => network.lines.has(delay.route_id));
    if (!known.length) {
      return note(
        "Where to?",
        "Search for two stops, or pick one on the map. No line has live data at the moment.",
      );
    }
    known.sort((a, b) => gradeOfRoutes([b]) - gradeOfRoutes([a]) || b.mean_delay - a.mean_delay);
    const running = known.reduce((sum, delay) => sum + delay.runs, 0);
    const share = (grade, index) => {
      const lines = known.filter((delay) => gradeOfRoutes([delay]) === index).length;
      const style = `flex-grow: ${lines}; background: var(--${grade.name});`;
      return lines > 0 && h("span", { style, title: `${grade.label}: ${count(lines, "line")}` });
    };
    return [
      h(
        "div",
        { class: "heading" },
        h("h2", {}, "Lines now"),
        h("small", {}, `${count(running, "vehicle")} on ${count(known.length, "line")}`),
      ),
      h("div", { class: "shares" }, GRADES.map(share)),
      h(
        "ol",
        { class: "rows" },
        known.slice(0, SHOWN).map((delay) => this.#row(delay)),
      ),
      known.length > SHOWN && h("p", { class: "waiting" }, `and ${known.length - SHOWN} more`),
    ];
  }

  #row(delay) {
    const { route, long_name, paths } = this.#daemon.network.lines.get(delay.route_id);
    const chosen = params().get("line") === route.id;
    const ends = new Set([paths[0]?.[0].name, paths[0]?.at(-1).name]);
    const cancelled = delay.cancelled ? `, ${delay.cancelled} cancelled` : "";
    return h(
      "li",
      { class: "line", "data-key": route.id },
      h(
        "a",
        { href: href({ line: !chosen && route.id }), "aria-current": chosen && "true" },
        badge(route),
        h(
          "span",
          { class: "where" },
          h("bdi", {}, long_name ?? [...ends].join(" – ")),
          h("small", {}, `${delay.runs} running${cancelled}`),
        ),
        delay.runs > 0 && lateness(Math.round(delay.mean_delay / 60)),
      ),
    );
  }
}
