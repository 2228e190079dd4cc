// A plot over time: axes, a legend, a readout and zoom, by pointer or keyboard.
import { html, svg } from "./dom.js";
import { SECOND } from "./format.js";
import { linear, nearest, timeTicks, valueTicks } from "./scale.js";

/**
 * @import { Extent } from "./data.js"
 * @import { Scale, Tick } from "./scale.js"
 * @typedef {[className: string, label: string]} Key
 */

/**
 * What shows of a drawing in one stretch of time.
 * @typedef {object} View
 * @property {Extent} values
 * @property {Tick[]} [levels] in place of the ticks that the values would get
 * @property {Tick[]} [ticks] in place of those that the times would get
 * @property {boolean} [counts] whether the values are whole numbers
 * @property {(x: Scale, y: Scale) => Element[]} marks
 * @property {number[]} stops the ascending times that the cursor stops at
 * @property {(stop: number) => [heading: string, lines: [...Key, string][]]} read
 * @property {string} note
 */

/**
 * @typedef {object} Drawing
 * @property {string} label
 * @property {Extent} times
 * @property {Key[]} legend
 * @property {(times: Extent, width: number) => View} view
 */

const AXIS_HEIGHT = 24;
const TOP_MARGIN = 8;

/** @param {Key} key */
function swatch([className, label]) {
  return html("span", "key", html("i", className), html("span", "", label));
}

export class Chart {
  /** @type {Drawing | null} */
  #drawing = null;
  /** @type {Extent | null} */
  #zoom = null;
  /** @type {{view: View, times: Extent, pixels: Extent} | null} */
  #shown = null;
  /** @type {number | null} The time that the readout is about. */
  #cursor = null;
  /** @type {number | null} The pixel at which a drag began. */
  #anchor = null;
  #canvas = svg("svg", { "aria-hidden": "true" });
  #rule = html("div", "rule");
  #readout = html("div", "readout");
  #frame = html("div", "frame", this.#canvas, this.#rule, this.#readout);
  #legend = html("span", "legend");
  #note = html("span", "note");
  #reset = html("button", "", "Zoom out");

  /** @param {HTMLElement} host */
  constructor(host) {
    const frame = this.#frame;
    host.append(frame, html("div", "caption", this.#legend, this.#note, this.#reset));
    frame.tabIndex = 0;
    frame.role = "application";
    this.#readout.role = "status";
    this.#reset.onclick = () => this.zoom(null);
    frame.ondblclick = () => this.zoom(null);
    frame.onkeydown = (event) => this.#press(event);
    frame.onpointerdown = (event) => {
      this.#anchor = event.offsetX;
      frame.setPointerCapture(event.pointerId);
      this.#point(this.#timeAt(event.offsetX));
    };
    frame.onpointermove = (event) => this.#move(event.offsetX);
    frame.onpointerup = (event) => this.#release(event.offsetX);
    frame.onpointerleave = (event) => event.pointerType === "touch" || this.#point(null);
    frame.onblur = frame.onpointercancel = () => {
      this.#anchor = null;
      this.#point(null);
    };
    new ResizeObserver(() => this.#draw()).observe(frame);
  }

  /**
   * Shows new data, keeping the zoom and the cursor.
   * @param {Drawing} drawing
   */
  show(drawing) {
    this.#drawing = drawing;
    this.#frame.ariaLabel = `${drawing.label}. Arrow keys read values; plus and minus zoom.`;
    this.#legend.replaceChildren(...drawing.legend.map(swatch));
    this.#draw();
  }

  /** @param {Extent | null} times */
  zoom(times) {
    if (times && times[1] - times[0] < 0.01) return;
    this.#zoom = times;
    this.#draw();
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.#frame;
    if (!this.#drawing || !width) return;
    const [start, end] = this.#zoom ?? this.#drawing.times;
    /** @type {Extent} */
    const times = start < end ? [start, end] : [start - SECOND, end + SECOND];
    const view = this.#drawing.view(times, width);
    const bottom = height - AXIS_HEIGHT;
    const levels = view.levels ?? valueTicks(view.values, bottom / 36, view.counts ? 1 : 0);
    const left = 12 + 6.7 * Math.max(2, ...levels.map(({ label }) => label.length));
    /** @type {Extent} */
    const pixels = [left + 4, width - 6];
    const [x, y] = [linear(times, pixels), linear(view.values, [bottom, TOP_MARGIN])];
    const size = { width: width - left, height: bottom + 1 };
    const clip = { x: left, ...size, viewBox: `${left} 0 ${size.width} ${size.height}` };
    const ticks = view.ticks ?? timeTicks(times, Math.max(3, size.width / 72));
    this.#canvas.replaceChildren(
      ...levels.flatMap(({ at, label }) => [
        svg("path", { class: "grid", d: `M${left} ${Math.round(y(at)) + 0.5}H${width}` }),
        svg("text", { x: left - 8, y: y(at) + 4, "text-anchor": "end" }, label),
      ]),
      svg("path", { class: "axis", d: `M${left} ${bottom + 0.5}H${width}` }),
      ...ticks.flatMap(({ at, label }) => {
        const middle = Math.min(x(at), width - 3.4 * label.length);
        return [
          svg("path", { class: "axis", d: `M${x(at)} ${bottom}v5` }),
          svg("text", { x: middle, y: bottom + 18, "text-anchor": "middle" }, label),
        ];
      }),
      svg("svg", clip, ...view.marks(x, y)),
    );
    this.#note.textContent = view.note;
    this.#reset.hidden = !this.#zoom;
    this.#shown = { view, times, pixels };
    if (this.#anchor === null) this.#point(this.#cursor);
  }

  /** @param {number} pixel */
  #timeAt(pixel) {
    if (!this.#shown) return 0;
    const [start, end] = this.#shown.times;
    return Math.max(start, Math.min(end, linear(this.#shown.pixels, [start, end])(pixel)));
  }

  /** @param {number | null} time */
  #point(time) {
    const stop = time === null ? -1 : nearest(this.#shown?.view.stops ?? [], time);
    this.#rule.hidden = this.#readout.hidden = stop < 0;
    this.#cursor = null;
    if (stop < 0 || !this.#shown) return;
    const { view, times, pixels } = this.#shown;
    this.#cursor = view.stops[stop];
    const [heading, lines] = view.read(stop);
    this.#readout.replaceChildren(
      html("b", "", heading),
      ...lines.map(([className, label, value]) =>
        html("div", "", swatch([className, label]), value),
      ),
    );
    const left = Math.max(pixels[0], Math.min(pixels[1], linear(times, pixels)(this.#cursor)));
    const width = this.#readout.offsetWidth;
    const beside = left + 12 + width < pixels[1] ? left + 12 : Math.max(0, left - 12 - width);
    Object.assign(this.#rule.style, { left: `${left}px`, width: "0" });
    this.#readout.style.left = `${beside}px`;
  }

  /** @param {number} pixel */
  #move(pixel) {
    if (this.#anchor === null) return this.#point(this.#timeAt(pixel));
    const inside = Math.max(0, Math.min(this.#frame.clientWidth, pixel));
    const [left, width] = [Math.min(this.#anchor, inside), Math.abs(inside - this.#anchor)];
    Object.assign(this.#rule.style, { left: `${left}px`, width: `${width}px` });
  }

  /** @param {number} pixel */
  #release(pixel) {
    const anchor = this.#anchor ?? pixel;
    this.#anchor = null;
    if (Math.abs(pixel - anchor) < 8) return;
    this.zoom([this.#timeAt(Math.min(anchor, pixel)), this.#timeAt(Math.max(anchor, pixel))]);
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    if (!this.#shown || event.ctrlKey || event.metaKey || event.altKey) return;
    const { view, times } = this.#shown;
    const at = nearest(view.stops, this.#cursor ?? times[1]);
    const stride = this.#cursor === null ? 0 : event.shiftKey ? 10 : 1;
    const last = view.stops.length - 1;
    const stop = { ArrowLeft: at - stride, ArrowRight: at + stride, Home: 0, End: last }[event.key];
    if (stop !== undefined) {
      this.#point(view.stops[Math.max(0, Math.min(last, stop))] ?? null);
    } else if (event.key === "+" || event.key === "=") {
      const centre = this.#cursor ?? times[1];
      this.zoom([(times[0] + centre) / 2, (times[1] + centre) / 2]);
    } else if (event.key === "-") {
      this.zoom(null);
    } else {
      return;
    }
    event.preventDefault();
  }
}
