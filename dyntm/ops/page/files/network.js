// The result of `network`, laid out on a plane in metres: x to the east and y to the south.

const METRES_A_DEGREE = 111_195;
const ROAD_MODES = ["bus", "trolleybus", "taxi", "other"];
const EXPRESS = 6; // a road hop this many times the usual length is drawn faintly

const quantile = (sorted, share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0;
const ascending = (values) => Float64Array.from(values).sort();

export class Network {
  /**
   * {id, name, x, y, routes}, the most important first, with one route of each name. A station
   * stands for its platforms.
   */
  places;
  /** {a, b, routes, rail, express}: each pair of neighbouring places once, whatever runs there. */
  hops;
  /** By route id: {route, long_name, paths}, a path being a list of places. */
  lines;
  modes;
  /** The usual length of a hop. */
  spacing;
  #stops;
  #places = new Map(); // by the id of any of its stops
  #middle;

  constructor({ stops, lines }) {
    const located = stops.filter((stop) => stop.lat !== null && stop.lon !== null);
    const median = (axis) => quantile(ascending(located.map((stop) => stop[axis])), 0.5);
    this.#middle = { lat: median("lat"), lon: median("lon") };
    this.#stops = new Map(stops.map((stop) => [stop.stop_id, stop]));
    for (const stop of located) this.#addStop(stop);
    const onMap = (path) => path.map((index) => this.placeOf(stops[index].stop_id));
    this.lines = new Map(
      lines.map((line) => [line.route.id, { ...line, paths: line.paths.map(onMap) }]),
    );
    this.modes = [...new Set(lines.map(({ route }) => route.mode))].sort();
    this.#join();
  }

  placeOf(stopId) {
    return this.#places.get(stopId);
  }

  /** The name of the stop with this id. Any other text is its own name. */
  nameOf(text) {
    return this.#stops.get(text)?.name || text;
  }

  /** The place that an id or a name means, given the id of one of its stops if any is known. */
  find(text, stopId) {
    const named = () => this.places.find(({ name }) => name === text);
    return this.placeOf(text) ?? this.placeOf(stopId) ?? named();
  }

  /** Where a leg's end or a call is, if that is known. */
  pointOf({ stop_id, lat, lon }) {
    return lat === undefined ? this.placeOf(stop_id) : this.#project({ lat, lon });
  }

  /** The places, less those more than `reach` times its size outside the bulk of the network. */
  extent(reach) {
    const within = (axis) => {
      const sorted = ascending(this.places.map((place) => place[axis]));
      const [low, high] = [quantile(sorted, 0.03), quantile(sorted, 0.97)];
      const margin = reach * Math.max(high - low, 5000);
      return (place) => place[axis] >= low - margin && place[axis] <= high + margin;
    };
    return this.places.filter(within("x")).filter(within("y"));
  }

  nearest({ x, y }, within) {
    let found = null;
    for (const place of this.places) {
      const distance = Math.hypot(place.x - x, place.y - y);
      if (distance < within) [found, within] = [place, distance];
    }
    return found;
  }

  #project({ lat, lon }) {
    const east = ((lon - this.#middle.lon + 540) % 360) - 180; // across the date line too
    return {
      x: east * METRES_A_DEGREE * Math.cos((this.#middle.lat * Math.PI) / 180),
      y: (this.#middle.lat - lat) * METRES_A_DEGREE,
    };
  }

  #addStop(stop) {
    const station = this.#stops.get(stop.station_id);
    const home = station && station.lat !== null ? station : stop;
    const { stop_id: id, name, is_station: isStation } = home;
    const place = this.placeOf(id) ?? { id, name, isStation, ...this.#project(home) };
    place.routes ??= [];
    place.hops ??= new Map(); // by the place at the other end
    this.#places.set(id, place).set(stop.stop_id, place);
  }

  #join() {
    this.hops = [];
    for (const { route, paths } of this.lines.values()) {
      for (const { routes } of paths.flat()) {
        if (!routes.some(({ name }) => name === route.name)) routes.push(route);
      }
      for (const path of paths) path.slice(1).forEach((b, i) => this.#addHop(path[i], b, route));
    }
    const length = ({ a, b }) => Math.hypot(a.x - b.x, a.y - b.y);
    this.spacing = quantile(ascending(this.hops.map(length)), 0.5) || 500;
    for (const hop of this.hops) hop.express = !hop.rail && length(hop) > EXPRESS * this.spacing;
    const rank = ({ routes, hops, isStation }) =>
      routes.length + hops.size + (isStation ? 100 : 0) + (hops.size === 1 ? 3 : 0);
    this.places = [...new Set(this.#places.values())].filter((place) => place.routes.length);
    this.places.sort((a, b) => rank(b) - rank(a));
  }

  #addHop(a, b, route) {
    if (a === b) return;
    if (!a.hops.has(b)) {
      this.hops.push({ a, b, routes: [], rail: false });
      a.hops.set(b, this.hops.at(-1));
      b.hops.set(a, this.hops.at(-1));
    }
    const hop = a.hops.get(b);
    const rail = !ROAD_MODES.includes(route.mode);
    if (rail && !hop.rail)
      hop.routes.unshift(route); // the first gives the hop its colour
    else hop.routes.push(route);
    hop.rail ||= rail;
  }
}
