// Numbers and times as text. Times are milliseconds since 1970, shown in UTC.

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const UNKNOWN = "–";

const WHOLE = new Intl.NumberFormat("en");
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

/** @param {number} count */
export function whole(count) {
  return WHOLE.format(count);
}

/** @param {number} count */
export function compact(count) {
  return count < 1e6 ? whole(Math.round(count)) : COMPACT.format(count);
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * @param {number} value
 * @param {number} digits
 */
export function decimal(value, digits) {
  if (!Number.isFinite(value)) return UNKNOWN;
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const plain = size === 0 || (size >= 1e-4 && size < 10 ** Math.max(7, digits));
  return plain ? `${rounded}` : rounded.toExponential();
}

/** @param {number} ratio */
export function multiple(ratio) {
  if (!Number.isFinite(ratio)) return UNKNOWN;
  return `${ratio < 100 ? ratio.toFixed(2) : decimal(ratio, 3)}×`;
}

/**
 * @param {number} time
 * @param {number} precision the smallest difference that has to show
 */
export function instant(time, precision = SECOND) {
  if (!Number.isFinite(time)) return UNKNOWN;
  const text = new Date(Math.floor(time)).toISOString().replace("T", " ");
  if (precision < 1) return text.slice(0, 23) + (time - Math.floor(time)).toFixed(6).slice(2, 5);
  return text.slice(0, precision < SECOND ? 23 : precision < MINUTE ? 19 : 16);
}

/** @param {number} length */
export function duration(length) {
  /** @type {[number, string][]} */
  const units = [
    [DAY, "d"],
    [HOUR, "h"],
    [MINUTE, "min"],
    [SECOND, "s"],
  ];
  const [size, unit] = units.find(([size]) => length >= size) ?? [1, "ms"];
  const count = length / size;
  return `${count < 10 ? decimal(count, 2) : whole(Math.round(count))} ${unit}`;
}
