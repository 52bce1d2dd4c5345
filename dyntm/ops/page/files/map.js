// The map: what it shows, where it looks, and its controls.

import { go } from "./address.js";
import { Camera } from "./camera.js";
import { GRADES } from "./colors.js";
import { h, render } from "./dom.js";
import { listen } from "./gestures.js";
import { paint, readTheme, strokes } from "./paint.js";
import { badge } from "./pieces.js";
import { Surface } from "./surface.js";

const NOTHING = { key: null, paths: [], pins: [] };
const [OUTSKIRTS, STRAY] = [0.3, 5]; // see `Network.extent`
const BADGES = 8; // in a stop's tip
const STOP_SPACING = 45; // pixels between stops, when the map goes to one

export class NetworkMap {
  #daemon;
  #element = document.querySelector("#map");
  #canvas = this.#element.querySelector("canvas");
  #coloring = this.#element.querySelector("select");
  #camera = new Camera();
  #surface;
  #asked = null; // the argument of `update`
  #drawing = null; // the argument of `paint`
  #drawn = ""; // all that it was made from, as text
  #steered = false; // the reader has moved the camera since it was last aimed
  #picked = null; // the id of the stop that was just clicked

  constructor(daemon) {
    this.#daemon = daemon;
    this.#surface = new Surface(
      this.#canvas,
      this.#camera,
      (context, camera) => this.#paint(context, camera),
      () => this.#steered || this.#aim(),
    );
    listen(this.#canvas, this.#camera, {
      moved: () => this.#moved(),
      point: (position, reach) => this.#point(position && this.#placeAt(position, reach)),
      pick: (position, reach) => this.#pick(this.#placeAt(position, reach)),
    });
    this.#element.querySelector(".zoom").addEventListener("click", ({ target }) => {
      const name = target.closest("button")?.name;
      if (name === "all") this.#camera.fit(daemon.network?.extent(STRAY) ?? [], 0.05);
      else if (name) this.#camera.zoom(name === "in" ? 1.8 : 1 / 1.8);
      this.#moved();
    });
    const restyle = () => this.update(this.#asked);
    this.#coloring.addEventListener("change", restyle);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", restyle);
  }

  /**
   * A scene has `paths`, each with `stops` and a `color` (none for a walk), and `pins`, which are
   * stops to be named. The map moves to show it when its `key` changes. Null is the network alone.
   */
  update(asked) {
    const { network, delays, status } = this.#daemon;
    this.#asked = asked;
    if (!network) return;
    if (!this.#drawing && !status.feeds.length) this.#coloring.value = "line";
    const byDelay = this.#coloring.value === "delay";
    const scene = locate(asked ?? NOTHING, network);
    const theme = readTheme(this.#element);
    const drawn = JSON.stringify([scene, theme, byDelay && [...delays.values()]]);
    const before = this.#drawing;
    if (drawn === this.#drawn && network === before.network) return;

    const groups = strokes(network, byDelay ? delays : null, theme);
    [this.#drawing, this.#drawn] = [{ network, groups, scene, theme }, drawn];
    const fresh = scene.key !== null && scene.key !== before?.scene.key;
    if (fresh && scene.key === this.#picked) this.#steered = true;
    else if (fresh || network !== before?.network) this.#aim();
    if (fresh) this.#picked = null;
    this.#surface.repaint();
    const entry = ({ name, label }) => h("li", { style: `--swatch: var(--${name});` }, label);
    render(this.#element.querySelector(".legend ul"), byDelay && GRADES.map(entry));
  }

  #aim() {
    if (!this.#drawing) return;
    const { network, scene } = this.#drawing;
    const points = [...scene.pins, ...scene.paths.flatMap((path) => path.points)];
    this.#steered = false;
    if (points.length > 1) this.#camera.fit(points, 0.16);
    else if (points.length) this.#camera.fit(points, 0, STOP_SPACING / network.spacing);
    else this.#camera.fit(network.extent(OUTSKIRTS), 0.05);
  }

  #moved() {
    this.#steered = true;
    this.#surface.moved();
  }

  #paint(context, camera) {
    if (!this.#drawing) return;
    const covered = [...this.#element.querySelectorAll(".zoom, .legend, #scale")].map((box) => ({
      x: box.offsetLeft,
      y: box.offsetTop,
      width: box.offsetWidth,
      height: box.offsetHeight,
    }));
    paint(context, camera, this.#drawing, covered);
    const decade = 10 ** Math.floor(Math.log10(100 / camera.scale));
    const metres = decade * [5, 2, 1].find((step) => step * decade * camera.scale <= 100.001);
    const scale = this.#element.querySelector("#scale");
    scale.style.width = `${metres * camera.scale}px`;
    scale.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
  }

  #placeAt(position, reach) {
    return this.#daemon.network?.nearest(
      this.#camera.toPlane(position),
      reach / this.#camera.scale,
    );
  }

  #pick(place) {
    if (!place) return;
    this.#picked = place.id;
    go({ view: "departures", stop: place.id });
  }

  #point(place) {
    const tip = this.#element.querySelector("#tip");
    this.#canvas.classList.toggle("pointing", Boolean(place));
    if (!place) return render(tip);
    const more = place.routes.length - BADGES;
    const badges = [place.routes.slice(0, BADGES).map(badge), more > 0 && `+${more}`];
    render(tip, h("span", {}, h("b", { dir: "auto" }, place.name), h("span", {}, badges)));
    const { x, y } = this.#camera.toScreen(place);
    const half = tip.firstChild.offsetWidth / 2 + 4;
    const shift = Math.max(half, Math.min(x, this.#camera.width - half)) - x;
    tip.style.cssText = `left: ${x}px; top: ${y}px; --shift: ${shift}px;`;
    tip.classList.toggle("below", y < 100);
  }
}

/** The scene with points in place of stops, less those that have no coordinates. */
function locate({ key, paths, pins }, network) {
  const points = (stops) =>
    stops.flatMap((stop) => {
      const point = network.pointOf(stop);
      return point ? [{ x: point.x, y: point.y, name: point.name ?? stop.name }] : [];
    });
  return {
    key,
    paths: paths.map(({ color, stops }) => ({ color, points: points(stops) })),
    pins: points(pins),
  };
}
