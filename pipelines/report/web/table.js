// The table of channels. Only one page of it is ever in the document, so its length costs little.
import { flagsOf } from "./data.js";
import { badge, html, part, say, typed } from "./dom.js";
import { decimal, instant, multiple, UNKNOWN, whole } from "./format.js";
import { sparkline } from "./trace.js";

/**
 * @import { Channel, Extent } from "./data.js"
 * @typedef {object} TableColumn
 * @property {string} label
 * @property {string} className
 * @property {"name" | "raised" | "alerts" | "mae" | "naive" | "ratio" | "samples" | "value" | "seen"} [key]
 * @property {boolean} [ascending] whether it sorts upwards at first
 * @property {(channel: Channel, span: Extent | null) => (Node | string)[]} cell
 */

const PAGE_ROWS = 25;
const NATURAL = new Intl.Collator("en", { numeric: true });

/**
 * Long names tend to differ at their ends, so it is the middle that goes. Lines break after a `/`.
 * @param {string} name
 */
function abridged(name) {
  const letters = [...(name || "(no name)")];
  if (letters.length > 80) letters.splice(30, letters.length - 79, "…");
  const parts = letters.join("").split(/(?<=\/)/);
  return parts.flatMap((text) => [text, html("wbr", "")]);
}

/** @type {TableColumn[]} */
const COLUMNS = [
  {
    label: "Channel",
    className: "name",
    key: "name",
    ascending: true,
    cell: (it) => [html("button", "", ...abridged(it.name))],
  },
  { label: "Now", className: "", key: "raised", cell: (it) => flagsOf(it).map(badge) },
  {
    label: "History",
    className: "wide history",
    cell: (it, span) => (it.plot ? [sparkline(it.plot, span)] : []),
  },
  {
    label: "Alerts",
    className: "number",
    key: "alerts",
    cell: (it) => [it.alerts ? whole(it.alerts) : UNKNOWN],
  },
  { label: "Error", className: "number wide", key: "mae", cell: (it) => [decimal(it.mae, 3)] },
  {
    label: "Repeat-last",
    className: "number wide",
    key: "naive",
    cell: (it) => [decimal(it.naive, 3)],
  },
  { label: "Ratio", className: "number", key: "ratio", cell: (it) => [multiple(it.ratio)] },
  {
    label: "Samples",
    className: "number widest",
    key: "samples",
    cell: (it) => [whole(it.samples)],
  },
  {
    label: "Last value",
    className: "number widest",
    key: "value",
    cell: (it) => [decimal(it.value, 7)],
  },
  {
    label: "Last seen",
    className: "number wide",
    key: "seen",
    ascending: true,
    cell: (it) => [instant(it.seen)],
  },
];

export class Table {
  /** @type {Channel[]} Worst first. */
  #channels = [];
  /** @type {Channel[]} */
  #sorted = [];
  /** @type {Channel[]} */
  #matches = [];
  /** @type {Channel[]} */
  #visible = [];
  /** @type {TableColumn | null} */
  #column = null;
  /** @type {Extent | null} */
  #span = null;
  #ascending = false;
  #page = 0;
  #canLookUp = false;
  #search = typed("search", HTMLInputElement);
  #filter = typed("filter", HTMLSelectElement);
  #open;

  /** @param {(name: string) => void} open */
  constructor(open) {
    this.#open = open;
    part("columns").append(...COLUMNS.map((column) => this.#heading(column)));
    this.#search.oninput = this.#filter.onchange = () => {
      this.#page = 0;
      this.#match();
    };
    part("earlier").onclick = () => this.#turn(this.#page - 1);
    part("later").onclick = () => this.#turn(this.#page + 1);
    part("lookup").onclick = () => open(this.#search.value);
  }

  /**
   * Shows new data, keeping the search, the order, the page and the focus.
   * @param {Channel[]} channels
   * @param {Extent | null} span the fleet's times
   * @param {boolean} canLookUp whether the job can be asked for channels that are not among them
   */
  show(channels, span, canLookUp) {
    this.#span = span;
    this.#channels = channels;
    this.#canLookUp = canLookUp;
    this.#sort();
  }

  /**
   * The channel that is `step` rows below that of this name.
   * @param {string} name
   * @param {number} step
   * @returns {Channel | undefined}
   */
  neighbour(name, step) {
    const place = this.#matches.findIndex((channel) => channel.name === name);
    return place < 0 ? undefined : this.#matches[place + step];
  }

  /** @param {string | undefined} name */
  focus(name) {
    const place = this.#visible.findIndex((channel) => channel.name === name);
    part("rows").children[place]?.querySelector("button")?.focus({ preventScroll: true });
  }

  /** @param {TableColumn} column */
  #heading(column) {
    if (!column.key) return html("th", column.className, column.label);
    const button = html("button", "", column.label);
    const heading = html("th", column.className, button);
    // A third click goes back to worst first.
    button.onclick = () => {
      const again = this.#column === column;
      this.#column = again && this.#ascending !== !!column.ascending ? null : column;
      this.#ascending = again ? !this.#ascending : !!column.ascending;
      for (const other of part("columns").children) other.ariaSort = null;
      if (this.#column) heading.ariaSort = this.#ascending ? "ascending" : "descending";
      this.#page = 0;
      this.#sort();
    };
    return heading;
  }

  #sort() {
    const [key, sign] = [this.#column?.key, this.#ascending ? 1 : -1];
    this.#sorted = [...this.#channels];
    if (key === "name") {
      this.#sorted.sort((a, b) => sign * NATURAL.compare(a.name, b.name));
    } else if (key) {
      const unknown = (/** @type {Channel} */ channel) => Number(Number.isNaN(channel[key]));
      this.#sorted.sort((a, b) => unknown(a) - unknown(b) || sign * (a[key] - b[key]) || 0);
    }
    this.#match();
  }

  #match() {
    const words = this.#search.value.toLowerCase().split(" ").filter(Boolean);
    const filter = this.#filter.value;
    this.#matches = this.#sorted.filter(
      ({ name, raised, alerts }) =>
        (filter === "all" || (filter === "raised" ? raised : alerts)) &&
        words.every((word) => name.toLowerCase().includes(word)),
    );
    part("lookup").hidden = !this.#canLookUp || !words.length;
    this.#turn(this.#page);
  }

  /** @param {number} page */
  #turn(page) {
    const count = this.#matches.length;
    const last = Math.max(0, Math.ceil(count / PAGE_ROWS) - 1);
    const focused =
      this.#visible[[...part("rows").children].findIndex((row) => row.matches(":focus-within"))];
    this.#page = Math.max(0, Math.min(last, page));
    const start = this.#page * PAGE_ROWS;
    this.#visible = this.#matches.slice(start, start + PAGE_ROWS);
    part("rows").replaceChildren(...this.#visible.map((channel) => this.#row(channel)));
    this.focus(focused?.name);
    const range = `${whole(start + 1)}–${whole(start + this.#visible.length)} of ${whole(count)}`;
    say("count", count ? range + (this.#column ? "" : ", worst first") : "No channel matches.");
    part("earlier").hidden = part("later").hidden = last === 0;
    part("earlier").ariaDisabled = `${this.#page === 0}`;
    part("later").ariaDisabled = `${this.#page === last}`;
  }

  /** @param {Channel} channel */
  #row(channel) {
    const row = html(
      "tr",
      "",
      ...COLUMNS.map(({ className, cell }) => html("td", className, ...cell(channel, this.#span))),
    );
    row.onclick = () => this.#open(channel.name);
    return row;
  }
}
