// A canvas that stays smooth however much is on it. While the camera moves, the last picture is
// only shifted and scaled. It is painted again when the movement pauses.

const SETTLE = 140; // milliseconds
const MARGIN = 0.25; // of the screen, painted beyond each edge so that a drag uncovers no blank

export class Surface {
  #canvas;
  #camera;
  #paint;
  #picture = document.createElement("canvas");
  #painted = null; // the camera that the picture was painted with
  #outdated = true;
  #settling = null;
  #frame = null;

  /** `paint(context, camera)` paints the picture; `resized()` follows each change of size. */
  constructor(canvas, camera, paint, resized) {
    [this.#canvas, this.#camera, this.#paint] = [canvas, camera, paint];
    new ResizeObserver(() => {
      if (!canvas.clientWidth) return;
      [camera.width, camera.height] = [canvas.clientWidth, canvas.clientHeight];
      resized();
      this.repaint();
    }).observe(canvas);
  }

  repaint() {
    this.#outdated = true;
    this.#frame ??= requestAnimationFrame(() => this.#draw());
  }

  moved() {
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => {
      this.#settling = null;
      this.repaint();
    }, SETTLE);
    this.repaint();
  }

  #draw() {
    const [camera, ratio] = [this.#camera, devicePixelRatio];
    this.#frame = null;
    if (!camera.width || !camera.height) return;
    if (!this.#painted || (this.#outdated && this.#settling === null)) {
      this.#painted = camera.copy();
      this.#painted.margin = Math.round(MARGIN * Math.min(camera.width, camera.height));
      const { width, height, margin } = this.#painted;
      const context = sized(this.#picture, width + 2 * margin, height + 2 * margin, ratio);
      context.translate(margin, margin);
      this.#paint(context, this.#painted);
      this.#outdated = false;
    }
    const { margin } = this.#painted;
    const corner = camera.toScreen(this.#painted.toPlane({ x: -margin, y: -margin }));
    const zoom = camera.scale / this.#painted.scale;
    const context = sized(this.#canvas, camera.width, camera.height, ratio);
    context.resetTransform();
    context.imageSmoothingEnabled = false;
    const [x, y] = [corner.x, corner.y].map((value) => Math.round(value * ratio));
    context.drawImage(this.#picture, x, y, this.#picture.width * zoom, this.#picture.height * zoom);
  }
}

/** The canvas's context, cleared and in CSS pixels. */
function sized(canvas, width, height, ratio) {
  const size = { width: Math.round(width * ratio), height: Math.round(height * ratio) };
  if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(ratio, ratio);
  return context;
}
