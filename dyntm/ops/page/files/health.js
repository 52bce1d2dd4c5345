// Each realtime feed's age, outcomes and latency, and the state of the timetable and the graph.

import { view } from "./address.js";
import { h, render } from "./dom.js";
import { age, clock, count, date, day, latency, number, percent, words } from "./format.js";
import { note } from "./pieces.js";
import { latencyPlot } from "./plot.js";
import { OUTCOMES, REPAIRS } from "./reasons.js";

const ENDS_SOON = 7; // days

export class Health {
  #daemon;

  constructor(daemon) {
    this.#daemon = daemon;
  }

  update() {
    const { status } = this.#daemon;
    if (!status || view() !== "health") return;
    const none = note("No realtime feed", "Answers follow the timetable. Give the daemon --rt.");
    render(
      document.querySelector("#health"),
      status.feeds.length
        ? status.feeds.map((feed) => feedCard(feed, status.now, this.#daemon.now))
        : h("article", { class: "wide" }, none),
      timetableCard(status),
      graphCard(status),
      h(
        "p",
        { class: "wide quiet" },
        ["For programs: ", h("a", { href: "metrics" }, "Prometheus metrics")],
        [" and the ", h("a", { href: "openapi.json" }, "API description"), "."],
      ),
    );
  }
}

function feedCard(feed, now, seconds) {
  const { applied = 0, ...refused } = feed.outcomes;
  const total = Object.values(feed.outcomes).reduce((sum, updates) => sum + updates, 0);
  const sorted = feed.latencies.map((each) => each.seconds).sort((a, b) => a - b);
  const heard = feed.timestamp !== null;
  const quantile = (share) =>
    sorted.length > 0 && latency(sorted[Math.ceil(share * sorted.length) - 1]);
  return h(
    "article",
    { class: "wide feed", "data-key": feed.name },
    heading(["Realtime feed ", h("bdi", {}, feed.name)], ...feedState(feed)),
    feed.last_error && h("p", { class: "error" }, feed.last_error),
    h(
      "dl",
      { class: "figures" },
      figure("Age", heard && age(seconds - feed.timestamp), "of the message in force"),
      figure(
        "Updates applied",
        total > 0 && percent(applied, total),
        `${number(applied)} of ${number(total)} in that message`,
      ),
      figure("Median latency", quantile(0.5), "from last byte to visible"),
      figure("95th percentile", quantile(0.95), `over ${count(sorted.length, "message")}`),
    ),
    h(
      "div",
      { class: "halves" },
      h("section", {}, h("h3", {}, "Update latency"), latencyPlot(feed.latencies, now)),
      h(
        "section",
        {},
        tally("Not applied", refused, OUTCOMES, total),
        tally("Applied after a repair", feed.repairs, REPAIRS, total),
      ),
    ),
  );
}

function feedState({ timestamp, stale, last_error }) {
  if (last_error) return ["bad", "Failing"];
  if (timestamp === null) return ["warn", "No message yet"];
  return stale ? ["warn", "Stale"] : ["good", "Fresh"];
}

function tally(title, counts, meanings, total) {
  const found = Object.entries(counts).filter(([, updates]) => updates);
  const row = ([name, updates]) =>
    h(
      "tr",
      { "data-key": name },
      h("th", { scope: "row" }, meanings[name] ?? words(name), " ", h("code", {}, name)),
      h("td", {}, number(updates)),
      h("td", { class: "quiet" }, total > 0 && percent(updates, total)),
    );
  found.sort((a, b) => b[1] - a[1]);
  return [
    h("h3", {}, title),
    found.length
      ? h("table", { "aria-label": title }, h("tbody", {}, found.map(row)))
      : h("p", { class: "quiet" }, "None"),
  ];
}

function timetableCard({ timetable, now }) {
  const left = (Date.parse(timetable.last_date) - Date.parse(now.slice(0, 10))) / 86_400_000;
  const failing = timetable.parts.filter((part) => part.last_error);
  const tone = left < 0 ? "bad" : left < ENDS_SOON ? "warn" : "good";
  return h(
    "article",
    {},
    heading("Timetable", tone, left < 0 ? "Expired" : `${count(left, "day")} left`),
    failing.map((part) => h("p", { class: "error" }, `${part.name}: ${part.last_error}`)),
    facts({
      Valid: `${date(timetable.first_date)} – ${date(timetable.last_date)}`,
      "Stops and stations": number(timetable.stops),
      Routes: number(timetable.routes),
      Trips: number(timetable.trips),
      "Time zone": timetable.timezone,
      Loaded: moment(timetable.loaded),
    }),
  );
}

function graphCard({ graph, version }) {
  return h(
    "article",
    {},
    heading("Graph", "none", `Version ${number(version)}`),
    facts({
      Covers: `${moment(graph.start)} – ${moment(graph.end)}`,
      Nodes: number(graph.nodes),
      Arcs: number(graph.arcs),
      Runs: number(graph.runs),
      "Runs with live data": number(graph.updated_runs),
      Builds: number(graph.builds),
    }),
  );
}

const moment = (time) => `${day(time)} ${clock(time)}`;

function heading(title, tone, state) {
  const chip = h("span", { class: `state ${tone}` }, state);
  return h("div", { class: "heading" }, h("h2", {}, title), chip);
}

function figure(name, value, detail) {
  const amount = h("dd", {}, h("b", {}, value || "–"), h("small", {}, detail));
  return h("div", {}, h("dt", {}, name), amount);
}

function facts(values) {
  const fact = ([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value));
  return h("dl", { class: "facts" }, Object.entries(values).map(fact));
}
