// Mouse, touch and keys on the map, as movements of a camera.

const SLOP = 6; // pixels that a click may wander
const KEY_STEP = 48;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

/**
 * Calls `moved()` after changing the camera, `point(position, reach)` for what is pointed at (null
 * for nothing), and `pick(position, reach)` for a click. `reach` is how far it may miss, in pixels.
 */
export function listen(canvas, camera, { moved, point, pick }) {
  const pointers = new Map();
  let travelled = 0;
  const position = (event) => ({ x: event.offsetX, y: event.offsetY });
  const reach = (event) => (event.pointerType === "mouse" ? 14 : 26);

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, position(event));
    travelled = pointers.size > 1 ? Infinity : 0;
  });

  canvas.addEventListener("pointermove", (event) => {
    const [from, to] = [pointers.get(event.pointerId), position(event)];
    if (!from) return point(to, reach(event));
    const other = [...pointers.values()].find((each) => each !== from);
    pointers.set(event.pointerId, to);
    travelled += distance(from, to);
    if (other) {
      camera.pan((to.x - from.x) / 2, (to.y - from.y) / 2);
      const between = { x: (to.x + other.x) / 2, y: (to.y + other.y) / 2 };
      camera.zoom((distance(to, other) + 1) / (distance(from, other) + 1), between);
    } else camera.pan(to.x - from.x, to.y - from.y);
    point(null);
    moved();
  });

  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled < SLOP) pick(position(event), reach(event));
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointerleave", () => point(null));
  canvas.addEventListener("blur", () => point(null));

  const wheel = (event) => {
    event.preventDefault();
    // A pinch on a touchpad comes as a wheel with the control key, in much smaller steps.
    const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
    camera.zoom(Math.exp(-Math.max(-300, Math.min(300, pixels)) / 400), position(event));
    point(null);
    moved();
  };
  canvas.addEventListener("wheel", wheel, { passive: false });

  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) camera.pan(...ARROWS[event.key].map((sign) => sign * KEY_STEP));
    else if (event.key in ZOOMS) camera.zoom(ZOOMS[event.key]);
    else if (event.key === "Enter") pick(camera.middle, KEY_STEP);
    else return;
    event.preventDefault();
    moved();
    point(camera.middle, KEY_STEP);
  });
}

const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
