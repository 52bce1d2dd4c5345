// Names on the map, each put where it covers no other name and as few lines as possible.

const ROOM = 30; // pixels kept free round a place's name, so that names stay sparse
const MEASURED = 500; // names at most
const LONGEST = 36; // characters
const CELL = 6; // pixels
const [LINE, PATH] = [1, 1000]; // the cost of covering a cell

export class Labels {
  #context;
  #screen;
  #theme;
  #taken;
  #columns;
  #costs; // by cell, in rows

  /** `covered` are the boxes that the map's controls hide. */
  constructor(context, camera, theme, covered) {
    [this.#context, this.#theme, this.#taken] = [context, theme, [...covered]];
    this.#screen = Object.assign(camera.copy(), { margin: 0 });
    this.#columns = Math.ceil(camera.width / CELL);
    this.#costs = new Uint16Array(this.#columns * Math.ceil(camera.height / CELL));
    context.textBaseline = "middle";
  }

  avoid(hops, paths) {
    for (const { a, b, express } of hops) if (!express) this.#mark(a, b, LINE);
    for (const { points } of paths)
      points.slice(1).forEach((b, i) => this.#mark(points[i], b, PATH));
  }

  /** Names on plates. The first two may cover a path if there is no better spot. */
  pins(pins) {
    const context = this.#context;
    context.font = `600 12.5px ${this.#theme.font}`;
    for (const pin of pins) {
      const { x, y } = this.#screen.toScreen(pin);
      this.#taken.push({ x: x - 8, y: y - 8, width: 16, height: 16 });
    }
    for (const pin of pins.filter((each) => each.name && this.#screen.sees(each))) {
      const text = shorten(pin.name);
      const box = this.#bestSpot(pin, context.measureText(text).width + 16, 24, 13, 0);
      if (!box || (box.cost >= PATH && pins.indexOf(pin) > 1)) continue;
      this.#taken.push({ ...box, name: pin.name });
      context.fillStyle = this.#theme.ink;
      context.beginPath();
      context.roundRect(box.x, box.y, box.width, box.height, 6);
      context.fill();
      context.fillStyle = this.#theme.surface;
      context.fillText(text, box.x + 8, box.y + 12.5);
    }
  }

  /** Plain names, for as many of the first places as there is room for. Returns those places. */
  places(places) {
    const context = this.#context;
    const { font, ground, quiet } = this.#theme;
    Object.assign(context, { font: `500 11.5px ${font}`, lineWidth: 4 });
    Object.assign(context, { fillStyle: quiet, strokeStyle: ground });
    const named = [];
    let measured = 0;
    for (const place of places.filter((each) => this.#screen.sees(each))) {
      const at = { ...this.#screen.toScreen(place), width: 0, height: 0 };
      if (this.#hits(at, ROOM) || this.#taken.some(({ name }) => name === place.name)) continue;
      if (++measured > MEASURED) break;
      const text = shorten(place.name);
      const box = this.#bestSpot(place, context.measureText(text).width, 14, 8, ROOM / 2);
      if (!box || box.cost >= PATH) continue;
      this.#taken.push({ ...box, name: place.name });
      context.strokeText(text, box.x, box.y + 7);
      context.fillText(text, box.x, box.y + 7);
      named.push(place);
    }
    return named;
  }

  #mark(from, to, cost) {
    if (!this.#screen.sees(from, to)) return;
    const { width, height } = this.#screen;
    const [a, b] = [this.#screen.toScreen(from), this.#screen.toScreen(to)];
    const steps = Math.min(1000, Math.ceil(Math.hypot(b.x - a.x, b.y - a.y) / CELL) || 1);
    for (let step = 0; step <= steps; step++) {
      const x = a.x + ((b.x - a.x) * step) / steps;
      const y = a.y + ((b.y - a.y) * step) / steps;
      if (x >= 0 && x < width && y >= 0 && y < height) this.#costs[this.#cell(x, y)] = cost;
    }
  }

  #cell(x, y) {
    return Math.floor(y / CELL) * this.#columns + Math.floor(x / CELL);
  }

  /** The cheapest free box round a point that is wholly on the screen, if there is one. */
  #bestSpot(point, width, height, gap, room) {
    const screen = this.#screen;
    const { x, y } = screen.toScreen(point);
    const [right, left] = [x + gap, x - gap - width];
    const [above, level, below] = [y - gap - height, y - height / 2, y + gap];
    const centred = Math.max(4, Math.min(x - width / 2, screen.width - width - 4));
    const sides = [right, left].map((side) => ({ x: side, y: level }));
    const others = [centred, right - gap, left + gap].flatMap((side) =>
      [above, below].map((top) => ({ x: side, y: top })),
    );
    return [...sides, ...others]
      .map((corner) => ({ ...corner, width, height }))
      .filter((box) => box.x >= 2 && box.x + width <= screen.width - 2)
      .filter((box) => box.y >= 2 && box.y + height <= screen.height - 2)
      .filter((box) => !this.#hits(box, room))
      .map((box) => ({ ...box, cost: this.#cost(box) }))
      .sort((a, b) => a.cost - b.cost)[0];
  }

  #cost({ x, y, width, height }) {
    let cost = 0;
    for (let down = 0; down <= height; down += CELL) {
      for (let along = 0; along <= width; along += CELL) {
        cost += this.#costs[this.#cell(x + along, y + down)];
      }
    }
    return cost;
  }

  #hits(box, room) {
    return this.#taken.some(
      (other) =>
        box.x < other.x + other.width + room &&
        other.x < box.x + box.width + room &&
        box.y < other.y + other.height + room &&
        other.y < box.y + box.height + room,
    );
  }
}

function shorten(name) {
  const letters = [...name];
  return letters.length > LONGEST
    ? `${letters
        .slice(0, LONGEST - 1)
        .join("")
        .trim()}…`
    : name;
}
