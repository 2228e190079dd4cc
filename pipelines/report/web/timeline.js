// The fleet's alerts over time, as stacked bars.
import { KINDS } from "./data.js";
import { svg } from "./dom.js";
import { counted, duration, instant, whole } from "./format.js";
import { PERIODS } from "./scale.js";

/**
 * @import { Drawing } from "./chart.js"
 * @import { Overview } from "./data.js"
 */

const BAR_PIXELS = 9;

/** @param {number[]} counts */
function total(counts) {
  return counts.reduce((sum, count) => sum + count, 0);
}

/**
 * The first round period that is long enough and holds whole bins.
 * @param {number} least
 * @param {number} bin
 */
function barPeriod(least, bin) {
  const holdsBins = (/** @type {number} */ period) =>
    Math.round(period * 1e3) % Math.round(bin * 1e3) === 0;
  const round = PERIODS.find((period) => period >= least && holdsBins(period));
  const unit = Math.max(bin, PERIODS[PERIODS.length - 3]);
  return round ?? Math.ceil(least / unit) * unit;
}

/**
 * @param {Overview} overview
 * @returns {Drawing}
 */
export function alertsDrawing({ alerts, span, figures }) {
  const [start, end] = span ?? [0, 0];
  // A silence can be raised after the last sample of all.
  const near = alerts.bins.filter(
    ([time]) => time + alerts.width > start && time <= end + (end - start),
  );
  const sumOf = (/** @type {typeof near} */ bins) => total(bins.flatMap(([, counts]) => counts));
  const far = sumOf(alerts.bins) - sumOf(near);
  const earlier = figures.alerts - sumOf(alerts.bins);
  const kinds = KINDS.map((kind, at) => {
    return { kind, at, count: total(alerts.bins.map(([, counts]) => counts[at])) };
  }).filter(({ count }) => count);
  return {
    label: "Alerts over time",
    times: [start, Math.max(end, near.at(-1)?.[0] ?? end)],
    legend: kinds.map(({ kind, count }) => [kind, `${kind} ${whole(count)}`]),
    view(times, width) {
      const period = barPeriod(((times[1] - times[0]) * BAR_PIXELS) / width, alerts.width);
      /** @type {Map<number, number[]>} */
      const sums = new Map();
      for (const [time, counts] of near) {
        const bar = Math.floor(time / period) * period;
        if (bar + period <= times[0] || bar > times[1]) continue;
        sums.set(
          bar,
          counts.map((count, kind) => count + (sums.get(bar)?.[kind] ?? 0)),
        );
      }
      const bars = [...sums];
      const notes = [near.length ? `A bar is ${duration(period)}.` : "No alerts in this time."];
      if (far) notes.push(`Not shown: ${counted(far, "alert")} at times far from the fleet's.`);
      if (earlier > 0) notes.push(`Not shown: ${counted(earlier, "alert")} of earlier runs.`);
      return {
        values: [0, 1.05 * Math.max(1, ...bars.map(([, counts]) => total(counts)))],
        counts: true,
        stops: bars.map(([bar]) => bar + period / 2),
        marks: (x, y) =>
          bars.flatMap(([bar, counts]) => {
            const across = { x: x(bar), width: Math.max(1, x(bar + period) - x(bar) - 1) };
            let top = y(0);
            return counts.flatMap((count, kind) => {
              if (!count) return [];
              const height = Math.max(1.5, y(0) - y(count));
              top -= height;
              return svg("rect", { class: `column ${KINDS[kind]}`, ...across, y: top, height });
            });
          }),
        read: (stop) => [
          `${duration(period)} from ${instant(bars[stop][0], period)}`,
          kinds.map(({ kind, at }) => [kind, kind, whole(bars[stop][1][at])]),
        ],
        note: notes.join(" "),
      };
    },
  };
}
