// Painting the network and a scene on a canvas whose units are CSS pixels.

import { GRADES, gradeOfRoutes, routeColor } from "./colors.js";
import { Labels } from "./labels.js";

const STOPS_FROM = 16; // pixels between neighbouring stops, from which on all of them are drawn
const SHORT_NAME = 22; // characters
const BEHIND = 0.42; // the opacity of the network behind a journey

/** The colours that theme.css has in force. */
export function readTheme(element) {
  const style = getComputedStyle(element);
  const names = ["ground", "surface", "ink", "quiet", ...GRADES.map(({ name }) => name)];
  const colors = names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]);
  return { ...Object.fromEntries(colors), font: style.fontFamily };
}

/**
 * The hops in groups that are drawn alike, from the bottom up. Where routes share a hop, it has the
 * mean delay of all their runs. Without `delays` the routes have their own colours.
 */
export function strokes(network, delays, theme) {
  const groups = new Map();
  for (const hop of network.hops) {
    const grade = delays ? gradeOfRoutes(hop.routes.map((route) => delays.get(route.id))) : 0;
    const color = delays ? theme[GRADES[grade].name] : routeColor(hop.routes[0]);
    // Lateness shows in the width as well, for those who cannot tell the colours apart.
    const width = hop.express ? 0.5 : (hop.rail ? 1.6 : 1) * (1 + 0.2 * Math.max(0, grade - 2));
    const key = `${color} ${width}`;
    const order = (hop.express ? 0 : 100) + 2 * grade + hop.rail;
    if (!groups.has(key)) groups.set(key, { color, width, order, faint: hop.express, hops: [] });
    groups.get(key).hops.push(hop);
  }
  return [...groups.values()].sort((a, b) => a.order - b.order);
}

/** `scene` has `paths`, each with a `color` (none for a walk) and `points`, and named `pins`. */
export function paint(context, camera, { network, groups, scene, theme }, covered) {
  const gap = network.spacing * camera.scale;
  const unit = Math.min(3.2, Math.max(1, 0.55 * Math.sqrt(gap)));
  const strength = scene.paths.length ? BEHIND : 1;
  const visible = network.places.filter((place) => camera.sees(place));
  context.lineJoin = "round";
  context.lineCap = unit > 1.5 ? "round" : "butt";

  for (const { color, width, faint, hops } of groups) {
    context.strokeStyle = fade(color, theme, strength * (faint ? 0.4 : 1));
    context.lineWidth = width * unit;
    for (const { a, b } of hops) if (camera.sees(a, b)) line(context, camera, [a, b]);
  }
  const rim = fade(theme.quiet, theme, Math.max(strength, 0.5));
  const paintStops = (places) => {
    Object.assign(context, { fillStyle: theme.surface, strokeStyle: rim, lineWidth: 1.2 });
    for (const place of places) {
      dot(context, camera.toScreen(place), Math.max(2.2, unit * (place.isStation ? 1.5 : 0.9)));
    }
  };
  if (gap >= STOPS_FROM * (scene.paths.length ? 2 : 1)) paintStops(visible);

  paintPaths(context, camera, scene.paths, theme);
  const labels = new Labels(context, camera, theme, covered);
  labels.avoid(network.hops, scene.paths);
  labels.pins(scene.pins);
  // From afar, a name such as "High St Opposite Station Rd" says too little for the room it takes.
  const landmark = (place) => place.isStation || place.name.length <= SHORT_NAME;
  paintStops(labels.places(gap >= 2 * STOPS_FROM ? visible : visible.filter(landmark)));
  Object.assign(context, { fillStyle: theme.surface, strokeStyle: theme.ink, lineWidth: 3 });
  for (const pin of scene.pins) dot(context, camera.toScreen(pin), 6.5);
}

function paintPaths(context, camera, paths, theme) {
  context.lineCap = "round";
  Object.assign(context, { strokeStyle: theme.ink, lineWidth: 8.5 });
  for (const { color, points } of paths) if (color) line(context, camera, points);
  for (const { color, points } of paths) {
    Object.assign(context, { strokeStyle: color ?? theme.ink, lineWidth: color ? 6 : 3.5 });
    context.setLineDash(color ? [] : [0.1, 7]);
    line(context, camera, points);
  }
  context.setLineDash([]);
  for (const { color, points } of paths) {
    if (!color) continue;
    Object.assign(context, { fillStyle: "#fff", strokeStyle: color, lineWidth: 1.5 });
    let last = null;
    for (const at of points.map((point) => camera.toScreen(point))) {
      if (last && Math.hypot(at.x - last.x, at.y - last.y) < 12) continue;
      dot(context, (last = at), 2.8);
    }
  }
}

/** Mixed with the ground, since transparent strokes would darken where they meet. */
function fade(color, theme, strength) {
  const channel = (hex, at) => parseInt(hex.slice(at, at + 2), 16);
  const mix = (at) => channel(color, at) * strength + channel(theme.ground, at) * (1 - strength);
  return `rgb(${[1, 3, 5].map((at) => Math.round(mix(at)))})`;
}

function line(context, camera, points) {
  context.beginPath();
  for (const { x, y } of points.map((point) => camera.toScreen(point))) context.lineTo(x, y);
  context.stroke();
}

function dot(context, { x, y }, radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
  context.stroke();
}
