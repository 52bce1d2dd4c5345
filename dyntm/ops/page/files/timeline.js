// One journey as a card: a summary, and when it is chosen, its legs down a timeline.

import { routeStyle } from "./colors.js";
import { h } from "./dom.js";
import { clock, count, day, minutesBetween, sameDay, span, words } from "./format.js";
import { badge, callList, destination, punctuality, stopLink, times } from "./pieces.js";

const isRide = (leg) => leg.kind === "ride";
const length = (leg) => minutesBetween(leg.from.time, leg.to.time);

/** The runs that it rides, which stay the same while their times change. */
export function journeyKey({ legs }) {
  const runs = legs.filter(isRide).map((leg) => [leg.trip_id, leg.service_date, leg.start_time]);
  return JSON.stringify(runs);
}

export function journeyCard(journey, chosen, now) {
  return h(
    "li",
    { class: "journey", "data-key": journeyKey(journey) },
    h("button", { "aria-expanded": String(chosen) }, summary(journey, now)),
    chosen && h("ol", { class: "timeline" }, journey.legs.map(step)),
  );
}

function summary({ departure, arrival, transfers, legs }, now) {
  const last = legs.findLast(isRide);
  const kind = transfers ? count(transfers, "change") : last ? "Direct" : "On foot";
  return [
    h(
      "span",
      { class: "row" },
      h("strong", {}, `${clock(departure)} – ${clock(arrival)}`),
      !sameDay(departure, arrival) && h("small", {}, day(arrival)),
      h("span", { class: "end" }, span(minutesBetween(departure, arrival))),
    ),
    h("span", { class: "strip" }, legs.map(segment)),
    h(
      "span",
      { class: "row quiet" },
      [leaving(departure, now), legs.length ? kind : "Already there"].filter(Boolean).join(" · "),
      last && h("span", { class: "end" }, punctuality(last.to)),
    ),
  ];
}

function leaving(departure, now) {
  const minutes = minutesBetween(now, departure);
  if (minutes >= 0 && minutes < 120) return minutes ? `In ${span(minutes)}` : "Now";
  return !sameDay(departure, now) && day(departure);
}

/** A leg, and the wait before it, each as wide as it is long. */
function segment(leg, index, legs) {
  const wait = index ? minutesBetween(legs[index - 1].to.time, leg.from.time) : 0;
  const style = `flex-grow: ${Math.max(1, length(leg))};`;
  return [
    wait > 0 && h("span", { class: "wait", style: `flex-grow: ${wait};` }),
    h("span", { class: leg.kind, style }, isRide(leg) && badge(leg.route)),
  ];
}

function step(leg, index, legs) {
  const [before, after] = [legs[index - 1], legs[index + 1]];
  if (!isRide(leg)) {
    const wait = before && after ? minutesBetween(leg.to.time, after.from.time) : 0;
    const text = `Walk ${span(Math.max(1, length(leg)))}${wait ? `, wait ${span(wait)}` : ""}`;
    return h(
      "li",
      { class: "leg walk" },
      !before && visit(leg.from),
      h("div", { class: "between" }, text),
      (!after || !isRide(after)) && visit(leg.to),
    );
  }
  const calls = leg.intermediate_stops ?? [];
  const stops = calls.filter((call) => !call.skipped).length + 1;
  const extent = `${words(leg.route.mode)} · ${count(stops, "stop")} · ${span(length(leg))}`;
  return [
    before && isRide(before) && change(before, leg),
    h(
      "li",
      { class: "leg ride", style: routeStyle(leg.route) },
      visit({ ...leg.from, approximate: leg.approximate }),
      h(
        "div",
        { class: "between" },
        h("p", {}, badge(leg.route), h("span", {}, h("small", {}, "to "), destination(leg))),
        calls.length
          ? h("details", {}, h("summary", {}, extent), callList(calls, "arrival"))
          : h("p", {}, extent),
      ),
      visit({ ...leg.to, approximate: leg.approximate }),
    ),
  ];
}

function change(before, leg) {
  const wait = span(minutesBetween(before.to.time, leg.from.time));
  const text = leg.stay_aboard ? "Stay on board" : `${wait} to change`;
  return h("li", { class: "leg walk" }, h("div", { class: "between" }, text));
}

function visit(at) {
  const platform = at.platform && h("small", {}, `Platform ${at.platform}`);
  return h(
    "div",
    { class: "visit" },
    times(at),
    h("span", { class: "where" }, stopLink(at), platform),
    at.source && punctuality(at),
  );
}
