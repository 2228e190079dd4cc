// Lines and bands over time, broken where the samples are.
import { svg } from "./dom.js";
import { usualStep } from "./scale.js";

/**
 * @import { Scale } from "./scale.js"
 * @typedef {{first: number[], last: number[]}} Stretches when each point starts and ends
 */

/**
 * The places of the known points, in runs that no gap in time interrupts.
 * @param {Stretches} stretches
 * @param {number[]} values
 */
function runsOf({ first, last }, values) {
  const gap = 20 * usualStep(first);
  /** @type {number[][]} */
  const runs = [];
  values.forEach((value, at) => {
    if (Number.isNaN(value)) return;
    const run = runs.at(-1);
    if (run?.at(-1) === at - 1 && first[at] - last[at - 1] <= gap) run.push(at);
    else runs.push([at]);
  });
  return runs;
}

/**
 * @param {number} left
 * @param {number} top
 */
function vertex(left, top) {
  return `${left.toFixed(1)} ${top.toFixed(1)}`;
}

/**
 * @param {string} className
 * @param {Stretches} stretches
 * @param {number[]} values
 * @param {Scale} x
 * @param {Scale} y
 */
export function line(className, stretches, values, x, y) {
  const { first, last } = stretches;
  const paths = runsOf(stretches, values).map((run) => {
    const vertices = run.map((at) => vertex(x((first[at] + last[at]) / 2), y(values[at])));
    // A lone point shows as the round ends of a very short line.
    return `M${vertices.join("L")}${run.length > 1 ? "" : "m-1 0h2"}`;
  });
  return svg("path", { class: `line ${className}`, d: paths.join("") });
}

/**
 * @param {string} className
 * @param {Stretches} stretches
 * @param {[number[], number[]]} edges the bottom and the top
 * @param {Scale} x
 * @param {Scale} y
 */
export function band(className, stretches, [bottom, top], x, y) {
  /** @type {(run: number[], values: number[]) => string[]} */
  const edge = (run, values) =>
    run.flatMap((at) => {
      const [left, right] = [x(stretches.first[at]), x(stretches.last[at])];
      const lefts = right - left > 12 || run.length === 1 ? [left, right] : [(left + right) / 2];
      return lefts.map((place) => vertex(place, y(values[at])));
    });
  const widths = top.map((value, at) => value - bottom[at]);
  const paths = runsOf(stretches, widths).map(
    (run) => `M${[...edge(run, top), ...edge(run, bottom).reverse()].join("L")}Z`,
  );
  return svg("path", { class: `band ${className}`, d: paths.join("") });
}
