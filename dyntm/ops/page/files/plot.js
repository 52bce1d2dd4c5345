// A feed's update latencies over time. The scale is logarithmic, so one slow message hides nothing.

import { h, svg } from "./dom.js";
import { count, latency, wallTime } from "./format.js";

const SHORTEST_SPAN = 30; // seconds
const FLOOR = 1e-5;

/** Positions are percentages, so the plot fits any width without being measured. */
export function latencyPlot(latencies, now) {
  if (!latencies.length) return h("p", { class: "quiet" }, "No message has been applied yet.");
  const powers = latencies.map(({ seconds }) => Math.log10(Math.max(seconds, FLOOR)));
  const low = Math.floor(Math.min(...powers));
  const high = Math.floor(Math.max(...powers)) + 1;
  const end = Math.max(...latencies.map(({ time }) => time));
  const start = Math.min(end - SHORTEST_SPAN, ...latencies.map(({ time }) => time));
  const x = (time) => `${(100 * (time - start)) / (end - start)}%`;
  const y = (power) => `${(100 * (high - power)) / (high - low)}%`;
  const at = (time) => wallTime(time, now).slice(11);

  const steps = high - low > 2 ? [1] : [1, 2, 5];
  const decades = Array.from({ length: high - low }, (_, index) => 10 ** (low + index));
  const levels = [...decades.flatMap((decade) => steps.map((step) => step * decade)), 10 ** high];
  const level = (seconds) => {
    const height = y(Math.log10(seconds));
    return [
      svg("line", { class: "grid", x1: 0, x2: "100%", y1: height, y2: height }),
      svg("text", { x: -8, y: height, dy: 4, "text-anchor": "end" }, latency(seconds)),
    ];
  };
  const tick = (anchor, index) => {
    const time = start + (index * (end - start)) / 2;
    return svg("text", { x: x(time), y: "100%", dy: 20, "text-anchor": anchor }, at(time));
  };
  const points = latencies.map(({ time }, index) => [x(time), y(powers[index])]);
  const join = ([x2, y2], index) => {
    const [x1, y1] = points[index];
    return svg("line", { x1, y1, x2, y2 });
  };
  const dot = ({ time, seconds }, index) => {
    const [cx, cy] = points[index];
    return svg("circle", { cx, cy, r: 3 }, svg("title", {}, `${at(time)}: ${latency(seconds)}`));
  };
  const range = [Math.min, Math.max].map((pick) => latency(10 ** pick(...powers))).join(" to ");
  const label = `Update latency of ${count(latencies.length, "message")}: ${range}`;
  return h(
    "div",
    { class: "plot" },
    svg(
      "svg",
      { role: "img", "aria-label": label },
      svg("g", {}, levels.map(level), ["start", "middle", "end"].map(tick)),
      svg("g", { class: "series" }, points.slice(1).map(join), latencies.map(dot)),
    ),
  );
}
