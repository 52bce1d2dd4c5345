// Small elements that several views share.

import { href } from "./address.js";
import { GRADES, gradeOf, routeStyle } from "./colors.js";
import { h } from "./dom.js";
import { clock, deviation, span, words } from "./format.js";

export function badge(route) {
  const title = `${words(route.mode)} ${route.name}`;
  return h("bdi", { class: "badge", style: routeStyle(route), title }, route.name || route.id);
}

/** Many feeds start a headsign with the route's name, which the badge beside it has already. */
export function destination({ route, headsign }) {
  const repeats = headsign.startsWith(`${route.name} `) && /^\S*\d/.test(route.name);
  return h("bdi", {}, (repeats && headsign.slice(route.name.length).trim()) || headsign);
}

/** The expected time of an event, and the scheduled one if that differs. */
export function times({ time, scheduled, approximate }) {
  const moved = scheduled && deviation(scheduled, time) !== 0;
  return h(
    "span",
    { class: "times" },
    h("time", { datetime: time }, approximate && "~", clock(time)),
    moved && h("s", {}, h("span", { class: "spoken" }, " scheduled "), clock(scheduled)),
  );
}

/** An event about which nothing is known is never called on time. */
export function punctuality({ time, scheduled, source }) {
  if (source === "scheduled") return h("span", { class: "delay unknown" }, "Scheduled");
  return lateness(deviation(scheduled, time));
}

export function lateness(minutes) {
  const text = minutes ? `${span(Math.abs(minutes))} ${minutes > 0 ? "late" : "early"}` : "On time";
  return h("span", { class: `delay ${GRADES[gradeOf(minutes)].name}` }, text);
}

/** A stop's name, which leads to its departures. */
export function stopLink({ stop_id, name, lat, lon }) {
  if (stop_id === null) return h("span", {}, name || `${lat}, ${lon}`);
  return h("a", { href: href({ view: "departures", stop: stop_id }), dir: "auto" }, name);
}

/** The calls of a run, each with its `arrival` or its `departure`. */
export function callList(calls, event) {
  const item = (call) =>
    h(
      "li",
      { class: call.skipped && "skipped" },
      times(call[event]),
      stopLink(call),
      call.skipped && h("span", { class: "delay late" }, "Not stopping"),
    );
  return h("ol", { class: "calls" }, calls.map(item));
}

export function note(title, ...text) {
  return h("div", { class: "note" }, h("h2", {}, title), h("p", {}, text));
}

/** A refusal, with a link for each thing that the daemon suggests in place of the parameter. */
export function refusalNote({ reason, message, param, suggestions = [] }, asked, network) {
  const choice = (value) => {
    const name = network?.nameOf(value) ?? value;
    const text = name === value ? name : `${name} (${value})`;
    return h("li", {}, h("a", { href: href({ [param]: value }) }, text));
  };
  const named = `“${asked.get(param)}”`;
  const [title, text] = {
    unknown_stop: [`No stop found for ${named}`, suggestions.length ? "Did you mean:" : ""],
    ambiguous_stop: [`Several stops go by ${named}`, "Choose one:"],
  }[reason] ?? ["That cannot be answered", message.replaceAll("`", "")];
  return h(
    "div",
    { class: "note", role: "alert" },
    h("h2", {}, title),
    h("p", {}, text),
    h("ul", {}, suggestions.map(choice)),
  );
}
