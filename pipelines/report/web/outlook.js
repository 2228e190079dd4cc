// What a channel's model expects: its forecast, its usual day and week, its cycles and its trend.
import { readColumn, readPoints } from "./data.js";
import { svg } from "./dom.js";
import { DAY, decimal, duration, HOUR, instant, MINUTE } from "./format.js";
import { extentOf, padded, usualStep } from "./scale.js";
import { band, line } from "./shapes.js";
import { between } from "./trace.js";

/**
 * @import { Drawing } from "./chart.js"
 * @import { Outlook, Plot } from "./data.js"
 */

const WEEKDAYS = "Mon Tue Wed Thu Fri Sat Sun".split(" ");
/** The past that a forecast is drawn after, as a multiple of its own length. */
const PAST = 3;

/** @param {Outlook} outlook */
export function cycleNames({ cycles }) {
  /** @type {Record<number, string>} */
  const names = { [HOUR]: "hour", [DAY]: "day", [7 * DAY]: "week" };
  const name = (/** @type {number} */ period) =>
    names[period] ??
    (period > HOUR && period < 2 * DAY ? `${decimal(period / HOUR, 3)} h` : duration(period));
  return cycles.map(name).join(", ") || "none";
}

/** @param {Outlook} outlook */
export function trendName({ trend }) {
  if (!trend) return "no trend";
  return `${trend > 0 ? "rising" : "falling"} by ${decimal(Math.abs(trend), 3)} a day`;
}

/**
 * The forecast and its interval, after the samples that led up to it.
 * @param {Plot} plot
 * @param {Outlook} outlook
 * @returns {Drawing | null}
 */
export function forecastDrawing({ history, latest }, outlook) {
  const { time, forecast, lower, upper } = outlook;
  const [times, values, lows, highs] = [time, forecast, lower, upper].map(readColumn);
  if (!extentOf(values)) return null;
  const fine = readPoints(latest ?? history);
  const [origin, end] = [fine.last[fine.last.length - 1], times[times.length - 1]];
  // Single samples are better than merged ones, if they reach back as far as the forecast goes on.
  const past = origin - fine.first[0] >= end - origin ? fine : readPoints(history);
  const ahead = { first: times, last: times };
  const step = usualStep(times);
  return {
    label: "Forecast",
    times: [Math.max(past.first[0], origin - PAST * (end - origin)), end],
    legend: ["value", "forecast", "interval"].map((name) => [name, name]),
    view([from, to]) {
      const seen = [...past.first.keys()].filter(
        (at) => past.last[at] >= from && past.first[at] <= to,
      );
      const due = [...times.keys()].filter((at) => times[at] >= from && times[at] <= to);
      const extent = extentOf([
        ...seen.flatMap((at) => [past.min[at], past.max[at]]),
        ...due.flatMap((at) => [lows[at], values[at], highs[at]]),
      ]);
      return {
        values: padded(extent ?? [0, 1], 0.06),
        stops: [
          ...seen.map((at) => (past.first[at] + past.last[at]) / 2),
          ...due.map((at) => times[at]),
        ],
        marks: (x, y) => [
          band("interval", ahead, [lows, highs], x, y),
          past.merged
            ? band("value", past, [past.min, past.max], x, y)
            : line("value", past, past.min, x, y),
          svg("path", { class: "origin", d: `M${x(origin)} 0V1000` }),
          line("forecast", ahead, values, x, y),
        ],
        read(stop) {
          if (stop < seen.length) {
            const at = seen[stop];
            const value = between(past.min[at], past.max[at]);
            return [instant(past.first[at], step), [["value", "value", value]]];
          }
          const at = due[stop - seen.length];
          return [
            instant(times[at], step),
            [
              ["forecast", "forecast", decimal(values[at], 12)],
              ["interval", "interval", between(lows[at], highs[at])],
            ],
          ];
        },
        note: `${duration(end - origin)} ahead of the last sample.`,
      };
    },
  };
}

/** @param {number} time since midnight */
function clock(time) {
  return instant(time, MINUTE).slice(11);
}

/**
 * Values that divide a period evenly, each drawn at the middle of its part.
 * @param {string} label
 * @param {number[]} values
 * @param {number} period
 * @param {number} tick the time between ticks
 * @param {(time: number, isTick: boolean) => string} name
 * @returns {Drawing | null}
 */
function routineDrawing(label, values, period, tick, name) {
  if (!extentOf(values)) return null;
  const step = period / values.length;
  const middles = values.map((_, at) => (at + 0.5) * step);
  const ticks = Array.from({ length: period / tick }, (_, at) => at * tick);
  return {
    label,
    times: [0, period],
    legend: [["usual", "usual value"]],
    view([from, to]) {
      const places = [...values.keys()].filter((at) => middles[at] >= from && middles[at] <= to);
      return {
        values: padded(extentOf(places.map((at) => values[at])) ?? [0, 1], 0.06),
        ticks: ticks
          .filter((at) => at >= from && at <= to)
          .map((at) => ({ at, label: name(at, true) })),
        stops: places.map((at) => middles[at]),
        marks: (x, y) => [line("usual", { first: middles, last: middles }, values, x, y)],
        read: (stop) => [
          name(Math.round(places[stop] * step), false),
          [["usual", "usual value", decimal(values[places[stop]], 12)]],
        ],
        note: "By the channel's local clock.",
      };
    },
  };
}

/** @param {number[]} values from midnight */
export function usualDay(values) {
  return routineDrawing("Usual day", values, DAY, 4 * HOUR, clock);
}

/** @param {number[]} values from Monday */
export function usualWeek(values) {
  return routineDrawing("Usual week", values, 7 * DAY, DAY, (time, isTick) => {
    const day = WEEKDAYS[Math.floor(time / DAY)];
    return isTick ? day : `${day} ${clock(time)}`;
  });
}
