// Axes: what they cover, and where their ticks fall.
import { DAY, decimal, HOUR, instant, MINUTE, SECOND } from "./format.js";

/**
 * @import { Extent } from "./data.js"
 * @typedef {(value: number) => number} Scale
 * @typedef {{at: number, label: string}} Tick
 */

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** Round lengths of time, from a microsecond to a fortnight. */
export const PERIODS = [
  ...[0.001, 0.01, 0.1, 1, 10, 100].flatMap((size) => [size, 2 * size, 5 * size]),
  ...[SECOND, MINUTE].flatMap((size) => [1, 2, 5, 10, 15, 30].map((count) => count * size)),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 4, 7, 14].map((count) => count * DAY),
];

/**
 * Halves are taken first, since the difference of two large numbers can overflow.
 * @param {Extent} domain
 * @param {Extent} pixels
 * @returns {Scale}
 */
export function linear([low, high], [start, end]) {
  return (value) => {
    const share = (value / 2 - low / 2) / (high / 2 - low / 2);
    return start + Math.max(-1e3, Math.min(1e3, share)) * (end - start);
  };
}

/**
 * @param {number[]} numbers
 * @returns {Extent | null}
 */
export function extentOf(numbers) {
  let [low, high] = [Infinity, -Infinity];
  for (const number of numbers) {
    if (number < low) low = number;
    if (number > high) high = number;
  }
  return low <= high ? [low, high] : null;
}

/**
 * @param {Extent} extent
 * @param {number} share of its length, to add on each side
 * @returns {Extent}
 */
export function padded([low, high], share) {
  const margin = high * share - low * share || Math.abs(low) * share || 1;
  return [Math.max(low - margin, -Number.MAX_VALUE), Math.min(high + margin, Number.MAX_VALUE)];
}

/**
 * The usual distance between ascending times.
 * @param {number[]} times
 */
export function usualStep(times) {
  const steps = times.slice(1).map((time, at) => time - times[at]);
  const sorted = steps.filter((step) => step > 0).sort((a, b) => a - b);
  return sorted[(sorted.length - 1) >> 1] ?? SECOND;
}

/**
 * The places of the first and last of ascending times, without those that a wrong clock put far
 * from the rest.
 * @param {number[]} times
 * @returns {Extent}
 */
export function mainStretch(times) {
  let [start, end] = [(times.length - 1) >> 1, times.length >> 1];
  const step = usualStep(times);
  const reach = () => 20 * Math.max(times[end] - times[start], step * times.length);
  for (;;) {
    if (times[start] - times[start - 1] <= reach()) start--;
    else if (times[end + 1] - times[end] <= reach()) end++;
    else return [start, end];
  }
}

/**
 * @param {Extent} extent
 * @param {number} step
 */
function multiplesIn([low, high], step) {
  const first = Math.ceil(low / step);
  const length = Math.min(50, Math.floor(high / step) - first + 1) || 0;
  return Array.from({ length }, (_, at) => (first + at) * step);
}

/**
 * @param {Extent} extent
 * @param {number} most
 * @param {number} finest step
 * @returns {Tick[]}
 */
export function valueTicks([low, high], most, finest) {
  const rough = Math.max(high / most - low / most, finest);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  return multiplesIn([low, high], step).map((at) => {
    const digits = Math.ceil(Math.log10(Math.abs(at) / step + 1)) + 1;
    return { at, label: decimal(at, Math.min(17, digits)) };
  });
}

/**
 * @param {Extent} extent
 * @param {number} most
 * @returns {Tick[]}
 */
export function timeTicks([start, end], most) {
  const rough = (end - start) / most;
  const step = PERIODS.find((period) => period >= rough);
  if (step)
    return multiplesIn([start, end], step).map((at) => ({ at, label: timeLabel(at, step) }));
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 600].find((count) => count * 31 * DAY >= rough);
  const monthOf = (/** @type {number} */ time) =>
    new Date(time).getUTCFullYear() * 12 + new Date(time).getUTCMonth();
  return multiplesIn([monthOf(start - 1) + 1, monthOf(end)], months ?? 2400).map((month) => {
    const year = Math.floor(month / 12);
    const label = month % 12 ? MONTHS[month % 12] : `${year}`;
    return { at: Date.UTC(year, month % 12), label };
  });
}

/**
 * @param {number} time
 * @param {number} step
 */
function timeLabel(time, step) {
  const date = new Date(time);
  if (time % DAY === 0) return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
  return instant(time, step).slice(step < SECOND ? 14 : 11);
}

/**
 * The place of the time that is nearest, or -1 if there are none.
 * @param {number[]} times
 * @param {number} time
 */
export function nearest(times, time) {
  let best = times.length ? 0 : -1;
  times.forEach((other, at) => {
    if (Math.abs(other - time) < Math.abs(times[best] - time)) best = at;
  });
  return best;
}
