// Reads what src/page/ writes. What is not known becomes NaN.

/**
 * @typedef {[number, number]} Extent
 * @typedef {number | null} Maybe
 * @typedef {Maybe[] | {base: number, unit: number, exponent: number, steps: Maybe[]}} Column
 * @typedef {[string, number, Maybe, Maybe, number, number, Maybe, Maybe]} PackedRow
 * @typedef {Record<"first" | "min" | "prediction" | "lower" | "upper", Column>
 *   & Record<"last" | "max", Column | null>} PackedPoints
 * @typedef {[kind: number, raised: number, cleared: Maybe, value: Maybe, prediction: Maybe]} Incident
 * @typedef {Record<"time" | "forecast" | "lower" | "upper" | "day" | "week", Column>
 *   & {cycles: number[], trend: Maybe}} Outlook
 * @typedef {{samples: number, history: PackedPoints, latest: PackedPoints | null,
 *   incidents: Incident[], outlook: Outlook | null}} Plot
 * @typedef {{name: string} & Record<"start" | "mean" | "min" | "max" | "mae" | "alerts", Column>} Group
 * @typedef {{name: string, more: boolean, groups: Group[]}} Aggregate
 * @typedef {{title: string, live: boolean, finished: boolean, simd: string, relative_error: Maybe}
 *   & Record<"seconds" | "samples_per_second" | "workers" | "predicted" | "missing" | "rejected"
 *   | "waiting" | "channels" | "alerts" | "lag_seconds", number>} Figures
 * @typedef {{kind: number, raised: Maybe, cleared: Maybe, channels: number, members: string[],
 *   summary: string}} FleetIncident
 * @typedef {ReturnType<typeof readRow>} Channel
 * @typedef {ReturnType<typeof readPoints>} Points
 */

/**
 * @typedef {object} Overview
 * @property {Figures} figures
 * @property {Record<"channels" | "alerted" | "raised", number>} counts
 * @property {Extent | null} span
 * @property {number} origin
 * @property {{listed: FleetIncident[], total: number}} incidents
 * @property {{width: number, bins: [number, number[]][]}} alerts
 * @property {Aggregate[]} aggregates
 * @property {PackedRow[]} rows
 * @property {[number, Plot][]} plots
 */

export const KINDS = ["anomaly", "stuck", "silent", "limit", "approaching"];
/** By their bit in a row's flags. */
const FLAGS = [...KINDS, "dropped"];

/** @param {Column} column */
export function readColumn(column) {
  if (Array.isArray(column)) return column.map((number) => number ?? NaN);
  const { unit, exponent, steps } = column;
  const scale = 10 ** Math.abs(exponent);
  let sum = column.base;
  return steps.map((step) => {
    if (step === null) return NaN;
    sum += step * unit;
    return exponent < 0 ? sum / scale : sum * scale;
  });
}

/** @param {PackedPoints} points */
export function readPoints(points) {
  return {
    merged: points.last !== null,
    first: readColumn(points.first),
    last: readColumn(points.last ?? points.first),
    min: readColumn(points.min),
    max: readColumn(points.max ?? points.min),
    prediction: readColumn(points.prediction),
    lower: readColumn(points.lower),
    upper: readColumn(points.upper),
  };
}

/**
 * @param {PackedRow} row
 * @param {number} origin
 * @param {Plot | null} plot
 */
export function readRow([name, samples, mae, naive, alerts, flags, seen, value], origin, plot) {
  return {
    name,
    samples,
    mae: mae ?? NaN,
    naive: naive ?? NaN,
    ratio: naive ? (mae ?? NaN) / naive : NaN,
    alerts,
    raised: flags & ((1 << KINDS.length) - 1),
    flags,
    seen: origin + (seen ?? NaN),
    value: value ?? NaN,
    plot,
  };
}

/** @param {Overview} overview */
export function readChannels({ rows, origin, plots }) {
  const plotOf = new Map(plots);
  return rows.map((row, place) => readRow(row, origin, plotOf.get(place) ?? null));
}

/** @param {Channel} channel */
export function flagsOf(channel) {
  return FLAGS.filter((_, bit) => channel.flags & (1 << bit));
}

/**
 * Asks the server that the page came from. It gives null for what the job does not know.
 * @param {string} path
 */
export async function ask(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(60_000) });
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}
