// Names on the map, each put where it covers no other.

const ROOM = 34; // pixels kept free round a place's name, so that names stay sparse
const TRIED = 400; // places
const LONGEST = 30; // characters

export class Labels {
  #context;
  #camera;
  #theme;
  #taken = []; // the boxes of names
  #marks = []; // the boxes of what should stay in sight

  constructor(context, camera, theme) {
    [this.#context, this.#camera, this.#theme] = [context, camera, theme];
    context.textBaseline = "middle";
  }

  /** Keep names off these paths. */
  avoid(paths) {
    for (const { points } of paths) {
      points.slice(1).forEach((point, index) => {
        if (!this.#camera.sees(points[index], point)) return;
        const [a, b] = [points[index], point].map((each) => this.#camera.toScreen(each));
        const steps = Math.min(200, Math.ceil(Math.hypot(b.x - a.x, b.y - a.y) / 12) || 1);
        for (let step = 0; step <= steps; step++) {
          const along = (axis) => a[axis] + ((b[axis] - a[axis]) * step) / steps;
          this.#marks.push({ x: along("x") - 2, y: along("y") - 2, width: 4, height: 4 });
        }
      });
    }
  }

  /** Names on dark plates. They may cover a path if there is no better spot. */
  pins(pins) {
    const context = this.#context;
    context.font = `600 12.5px ${this.#theme.font}`;
    for (const pin of pins) {
      const { x, y } = this.#camera.toScreen(pin);
      this.#taken.push({ x: x - 8, y: y - 8, width: 16, height: 16 });
    }
    for (const pin of pins.filter((each) => each.name && this.#camera.sees(each))) {
      const text = shorten(pin.name);
      const spots = this.#spots(pin, context.measureText(text).width + 16, 24, 13, 0);
      const box = spots.find((spot) => !hits(spot, this.#marks, 0)) ?? spots[0];
      if (!box) continue;
      this.#taken.push({ ...box, name: pin.name });
      context.fillStyle = this.#theme.ink;
      context.beginPath();
      context.roundRect(box.x, box.y, box.width, box.height, 6);
      context.fill();
      context.fillStyle = this.#theme.surface;
      context.fillText(text, box.x + 8, box.y + 12.5);
    }
  }

  /** Plain names, for as many of the first places as there is room for. */
  places(places) {
    const context = this.#context;
    const { font, ground, quiet } = this.#theme;
    Object.assign(context, { font: `500 11.5px ${font}`, lineWidth: 4 });
    Object.assign(context, { fillStyle: quiet, strokeStyle: ground });
    const screen = Object.assign(this.#camera.copy(), { margin: 0 });
    for (const place of places.filter((each) => screen.sees(each)).slice(0, TRIED)) {
      const at = { ...this.#camera.toScreen(place), width: 0, height: 0 };
      if (hits(at, this.#taken, ROOM) || this.#taken.some(({ name }) => name === place.name)) continue;
      const text = shorten(place.name);
      const spots = this.#spots(place, context.measureText(text).width, 14, 8, ROOM / 2);
      const box = spots.find((spot) => !hits(spot, this.#marks, 3));
      if (!box) continue;
      this.#taken.push({ ...box, name: place.name });
      context.strokeText(text, box.x, box.y + 7);
      context.fillText(text, box.x, box.y + 7);
    }
  }

  /** The free boxes beside, above and below a point that are wholly on the screen. */
  #spots(point, width, height, gap, room) {
    const camera = this.#camera;
    const { x, y } = camera.toScreen(point);
    const centred = Math.max(4, Math.min(x - width / 2, camera.width - width - 4));
    return [
      { x: x + gap, y: y - height / 2 },
      { x: x - gap - width, y: y - height / 2 },
      { x: centred, y: y - gap - height },
      { x: centred, y: y + gap },
    ]
      .map((corner) => ({ ...corner, width, height }))
      .filter((box) => box.x >= 2 && box.x + width <= camera.width - 2)
      .filter((box) => box.y >= 2 && box.y + height <= camera.height - 2)
      .filter((box) => !hits(box, this.#taken, room));
  }
}

function hits(box, others, room) {
  return others.some(
    (other) =>
      box.x < other.x + other.width + room &&
      other.x < box.x + box.width + room &&
      box.y < other.y + other.height + room &&
      other.y < box.y + box.height + room,
  );
}

function shorten(name) {
  const letters = [...name];
  return letters.length > LONGEST ? `${letters.slice(0, LONGEST - 1).join("").trim()}…` : name;
}
