// A card for each aggregate: one figure of all its groups, or of one with its range.
import { Chart } from "./chart.js";
import { readColumn } from "./data.js";
import { html, part } from "./dom.js";
import { counted, decimal, instant } from "./format.js";
import { extentOf, linear, nearest, padded, usualStep } from "./scale.js";
import { band, line } from "./shapes.js";

/**
 * @import { Drawing, Key } from "./chart.js"
 * @import { Aggregate, Extent, Overview } from "./data.js"
 * @typedef {keyof typeof MEASURES} Measure
 */

const MEASURES = { mean: "Mean", mae: "Error", alerts: "Alerts" };
const COLOURS = 8;

/**
 * Groups are often in different units. If one axis would flatten some of a few, each gets a lane.
 * @param {(Extent | null)[]} extents
 * @param {Extent} overall
 */
function lanesOf(extents, [least, greatest]) {
  const flattened = (/** @type {Extent | null} */ it) =>
    it && it[1] > it[0] && it[1] - it[0] < (greatest - least) / 50;
  if (extents.length > COLOURS || !extents.some(flattened)) return null;
  return extents.map((extent, place) => {
    const [low, high] = extent ?? [NaN, NaN];
    const digits = Math.min(
      15,
      2 + Math.max(0, Math.floor(Math.log10(Math.abs(high) / (high - low))) || 0),
    );
    const [height, at] = [1 / extents.length, 1 - (place + 0.5) / extents.length];
    return {
      level: {
        at,
        label: [...new Set([low, high])].map((it) => decimal(it, Math.max(3, digits))).join(" to "),
      },
      scale: linear(padded([low, high], 0.1), [at - height / 2, at + height / 2]),
    };
  });
}

/**
 * @param {Aggregate} aggregate
 * @param {Measure} measure
 * @param {number} chosen the place of a group, or -1 for all
 * @param {Extent} span
 * @returns {Drawing}
 */
function aggregateDrawing(aggregate, measure, chosen, [start, end]) {
  const groups = aggregate.groups
    .map((group, at) => ({ group, colour: `group-${at % COLOURS}` }))
    .filter((_, at) => chosen < 0 || at === chosen)
    .map(({ group, colour }) => {
      const [first, values] = [readColumn(group.start), readColumn(group[measure])];
      const [min, max] = [readColumn(group.min), readColumn(group.max)];
      return { name: group.name, colour, first, last: first, values, min, max };
    });
  const starts = [...new Set(groups.flatMap(({ first }) => first))].sort((a, b) => a - b);
  const step = usualStep(starts);
  // The window that holds the fleet's first sample starts before it.
  const earliest = start - Math.max(end - start, step);
  const near = starts.filter((time) => time >= earliest && time <= end);
  const shown = near.length ? near : starts;
  const ranged = groups.length === 1 && measure === "mean";
  /** @type {Key[]} */
  const legend = groups.length > COLOURS ? [] : groups.map(({ colour, name }) => [colour, name]);
  if (ranged) legend.push([`${groups[0].colour} faint`, "least to greatest"]);
  /** @type {string[]} */
  const notes = [];
  if (groups.length > COLOURS) notes.push(`A line for each of ${groups.length} groups.`);
  if (aggregate.more) notes.push("Only the first groups by name are kept.");
  if (shown.length < starts.length) {
    notes.push(
      `Not shown: ${counted(starts.length - shown.length, "point")} far from the fleet's times.`,
    );
  }
  return {
    label: `${MEASURES[measure]} of ${aggregate.name}`,
    times: extentOf(shown) ?? [start, end],
    legend,
    view([from, to]) {
      const inside = (/** @type {number} */ time) => time >= from && time <= to;
      const stops = starts.filter(inside);
      const extents = groups.map(({ first, values, min, max }) => {
        const columns = ranged ? [min, max] : [values];
        return extentOf(columns.flatMap((it) => it.filter((_, at) => inside(first[at]))));
      });
      const overall = extentOf(extents.flatMap((extent) => extent ?? [])) ?? [0, 1];
      const lanes = measure === "alerts" ? null : lanesOf(extents, overall);
      return {
        values: lanes ? [0, 1] : padded(overall, 0.06),
        levels: lanes?.map(({ level }) => level),
        counts: measure === "alerts",
        stops,
        marks: (x, y) =>
          groups.flatMap((group, at) => {
            const className = groups.length > COLOURS ? `${group.colour} thin` : group.colour;
            const values = lanes ? group.values.map(lanes[at].scale) : group.values;
            const drawn = line(className, group, values, x, y);
            if (!ranged) return drawn;
            return [band(`${group.colour} faint`, group, [group.min, group.max], x, y), drawn];
          }),
        read(stop) {
          const highest = groups
            .map((group) => ({ group, at: nearest(group.first, stops[stop]) }))
            .filter(({ group, at }) => Math.abs(group.first[at] - stops[stop]) <= step)
            .sort((a, b) => b.group.values[b.at] - a.group.values[a.at]);
          /** @type {[...Key, string][]} */
          const lines = highest
            .slice(0, COLOURS)
            .map(({ group, at }) => [group.colour, group.name, decimal(group.values[at], 6)]);
          for (const { group, at } of ranged ? highest : []) {
            const range = `${decimal(group.min[at], 6)} to ${decimal(group.max[at], 6)}`;
            lines.push([`${group.colour} faint`, "range", range]);
          }
          return [
            instant(stops[stop], step) + (highest.length > COLOURS ? ", highest" : ""),
            lines,
          ];
        },
        note: [...notes, lanes ? "Each on a scale of its own." : ""].join(" "),
      };
    },
  };
}

class AggregateCard {
  #group = html("select", "");
  #measure = html(
    "select",
    "",
    ...Object.entries(MEASURES).map(([key, label]) => new Option(label, key)),
  );
  /** @type {string[]} */
  #names = [];
  #chart;

  /** @param {string} name */
  constructor(name) {
    const host = html("div", "");
    const bar = html("div", "bar", html("h2", "", name), this.#group, this.#measure);
    part("charts").append(html("section", "card aggregate", bar, host));
    this.#group.ariaLabel = `Group of ${name}`;
    this.#measure.ariaLabel = `Figure of ${name}`;
    this.#chart = new Chart(host);
  }

  /**
   * @param {Aggregate} aggregate
   * @param {Extent} span
   */
  show(aggregate, span) {
    const names = aggregate.groups.map(({ name }) => name);
    if (JSON.stringify(names) !== JSON.stringify(this.#names)) {
      const chosen = this.#names[this.#group.selectedIndex - 1];
      this.#group.replaceChildren(...["All groups", ...names].map((name) => new Option(name)));
      this.#group.selectedIndex = names.indexOf(chosen) + 1;
      this.#names = names;
    }
    this.#group.hidden = names.length < 2;
    const draw = () => {
      const measure = /** @type {Measure} */ (this.#measure.value);
      this.#chart.show(aggregateDrawing(aggregate, measure, this.#group.selectedIndex - 1, span));
    };
    this.#group.onchange = this.#measure.onchange = draw;
    draw();
  }
}

/** @type {Map<string, AggregateCard>} */
const cards = new Map();

/** @param {Overview} overview */
export function showAggregates({ aggregates, span }) {
  for (const aggregate of aggregates) {
    const card = cards.get(aggregate.name) ?? new AggregateCard(aggregate.name);
    cards.set(aggregate.name, card);
    card.show(aggregate, span ?? [0, 0]);
  }
}
