// Which part of the plane the map shows. Screen positions are CSS pixels from its top left.

const CLOSEST = 2; // pixels a metre
const FARTHEST = 1e-5;
const CLOSEST_FIT = 0.35;
const LEGEND = 40; // pixels

const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

export class Camera {
  x = 0; // the point in the middle
  y = 0;
  scale = 0.05;
  width = 0;
  height = 0;
  margin = 0; // pixels beyond each edge that count as seen

  get middle() {
    return { x: this.width / 2, y: this.height / 2 };
  }

  copy() {
    return Object.assign(new Camera(), this);
  }

  toScreen({ x, y }) {
    return {
      x: (x - this.x) * this.scale + this.width / 2,
      y: (y - this.y) * this.scale + this.height / 2,
    };
  }

  toPlane({ x, y }) {
    return {
      x: (x - this.width / 2) / this.scale + this.x,
      y: (y - this.height / 2) / this.scale + this.y,
    };
  }

  /** Whether the box round two points of the plane reaches into what is seen. */
  sees(a, b = a) {
    const across = (this.width / 2 + this.margin) / this.scale;
    const down = (this.height / 2 + this.margin) / this.scale;
    return (
      Math.max(a.x, b.x) > this.x - across &&
      Math.min(a.x, b.x) < this.x + across &&
      Math.max(a.y, b.y) > this.y - down &&
      Math.min(a.y, b.y) < this.y + down
    );
  }

  pan(right, down) {
    this.x -= right / this.scale;
    this.y -= down / this.scale;
  }

  /** What is under the screen position `about` stays there. */
  zoom(factor, about = this.middle) {
    const fixed = this.toPlane(about);
    this.scale = clamp(this.scale * factor, FARTHEST, CLOSEST);
    const moved = this.toScreen(fixed);
    this.pan(about.x - moved.x, about.y - moved.y);
  }

  /** Show these points above the legend, with a share of the screen left free on each side. */
  fit(points, margin, closest = CLOSEST_FIT) {
    if (!points.length) return;
    const room = { x: this.width, y: this.height - LEGEND };
    const scales = Object.entries(room).map(([axis, pixels]) => {
      const low = points.reduce((least, point) => Math.min(least, point[axis]), Infinity);
      const high = points.reduce((most, point) => Math.max(most, point[axis]), -Infinity);
      this[axis] = (low + high) / 2;
      return (pixels * (1 - 2 * margin)) / (high - low);
    });
    this.scale = clamp(Math.min(...scales), FARTHEST, closest);
    this.pan(0, -LEGEND / 2);
  }
}
