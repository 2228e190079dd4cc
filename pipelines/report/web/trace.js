// One channel's values, predictions, interval and alerts.
import { KINDS, readPoints } from "./data.js";
import { svg } from "./dom.js";
import { counted, decimal, instant } from "./format.js";
import { extentOf, linear, mainStretch, padded, usualStep } from "./scale.js";
import { band, line } from "./shapes.js";

/**
 * @import { Drawing, Key } from "./chart.js"
 * @import { Extent, Incident, Plot, Points } from "./data.js"
 * @import { Scale } from "./scale.js"
 */

/**
 * @param {Incident} incident
 * @param {Scale} x
 * @param {Scale} y
 */
function incidentMarks([kind, raised, cleared, value], x, y) {
  const left = x(raised);
  const width = Math.max(1.5, x(cleared ?? Infinity) - left);
  return [
    svg("rect", { class: `incident ${KINDS[kind]}`, x: left, width, height: "100%" }),
    svg("rect", { class: `column ${KINDS[kind]}`, x: left, width: Math.max(3, width), height: 3 }),
    ...(value === null
      ? []
      : [svg("circle", { class: `spot ${KINDS[kind]}`, cx: left, cy: y(value), r: 3.5 })]),
  ];
}

/**
 * The values set the axis. An interval widens it only a little, or one wild one would flatten them.
 * @param {Points} points
 * @param {number[]} places
 */
function valueExtent({ min, max, lower, upper }, places) {
  const values = extentOf(places.flatMap((at) => [min[at], max[at]])) ?? [0, 1];
  if (values[0] === values[1]) return padded(values, 0.06);
  const [floor, ceiling] = padded(values, 0.4);
  const edges = places.flatMap((at) => [Math.max(floor, lower[at]), Math.min(ceiling, upper[at])]);
  const inside = edges.filter((edge) => edge >= floor && edge <= ceiling);
  return padded(extentOf([...values, ...inside]) ?? values, 0.06);
}

/**
 * @param {number} low
 * @param {number} high
 */
export function between(low, high) {
  return low < high ? `${decimal(low, 12)} to ${decimal(high, 12)}` : decimal(low, 12);
}

/**
 * @param {string} label
 * @param {Points} points
 * @param {Incident[]} incidents
 * @param {number} until the time to show up to, if the channel is silent
 * @param {string[]} notes
 * @returns {Drawing}
 */
export function traceDrawing(label, points, incidents, until, notes) {
  const { first, last, min, max, prediction, lower, upper } = points;
  const [start, end] = mainStretch(first);
  const step = usualStep(first);
  const far = first.length - (end - start + 1);
  // A long silence may take up four fifths of the plot and no more.
  const longest = first[start] + 5 * Math.max(last[end] - first[start], step);
  const ending = until > last[end] ? Math.min(until, longest) : last[end];
  const drawn = incidents.filter(
    ([, raised, cleared]) => raised <= ending && (cleared ?? ending) >= first[start],
  );
  const kinds = KINDS.filter((_, at) => drawn.some(([kind]) => kind === at));
  return {
    label,
    times: [first[start], ending],
    legend: ["value", "prediction", "interval", ...kinds].map((name) => [name, name]),
    view([from, to]) {
      const places = [...first.keys()].filter((at) => last[at] >= from && first[at] <= to);
      return {
        values: valueExtent(points, places),
        stops: places.map((at) => (first[at] + last[at]) / 2),
        marks(x, y) {
          const expected = line("prediction", points, prediction, x, y);
          return [
            band("interval", points, [lower, upper], x, y),
            ...(points.merged
              ? [band("value", points, [min, max], x, y), expected]
              : [expected, line("value", points, min, x, y)]),
            ...drawn.flatMap((incident) => incidentMarks(incident, x, y)),
          ];
        },
        read(stop) {
          const at = places[stop];
          const during = drawn.filter(
            ([, raised, cleared]) => raised <= last[at] && (cleared ?? Infinity) >= first[at],
          );
          /** @type {[...Key, string][]} */
          const lines = [
            ["value", "value", between(min[at], max[at])],
            [
              "prediction",
              points.merged ? "mean prediction" : "prediction",
              decimal(prediction[at], 12),
            ],
            ["interval", "interval", between(lower[at], upper[at])],
          ];
          for (const kind of new Set(during.map(([kind]) => KINDS[kind])))
            lines.push([kind, kind, "raised"]);
          return [instant(first[at], step), lines];
        },
        note: [...notes, far ? `Not shown: ${counted(far, "point")} at far-off times.` : ""].join(
          " ",
        ),
      };
    },
  };
}

/**
 * A channel's history at the size of a word. If it covers a fair part of the fleet's times it is
 * drawn over those, so that rows line up and a silence shows.
 * @param {Plot} plot
 * @param {Extent | null} span
 */
export function sparkline(plot, span) {
  const points = readPoints(plot.history);
  const [start, end] = mainStretch(points.first);
  const values = extentOf([points.min, points.max].flatMap((it) => it.slice(start, end + 1)));
  const [from, to] = [points.first[start] - 1e-3, points.last[end] + 1e-3];
  const fair = span && Math.min(to, span[1]) - Math.max(from, span[0]) > (span[1] - span[0]) / 4;
  const x = linear(fair ? span : [from, to], [3, 157]);
  const y = linear(padded(values ?? [0, 1], 0.01), [23, 3]);
  const spots = plot.incidents.map(([kind, raised]) =>
    svg("rect", {
      class: `column ${KINDS[kind]}`,
      x: Math.min(157, x(raised)) - 1,
      y: 25,
      width: 2.5,
      height: 3,
    }),
  );
  const outline = band("value", points, [points.min, points.max], x, y);
  return svg(
    "svg",
    { class: "sparkline", viewBox: "0 0 160 28", "aria-hidden": "true" },
    outline,
    ...spots,
  );
}
