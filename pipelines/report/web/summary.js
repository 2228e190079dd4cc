// The words and figures around the plots.
import { part, say, tile } from "./dom.js";
import { compact, counted, duration, instant, multiple, SECOND, whole } from "./format.js";

/** @import { Overview } from "./data.js" */

/** @param {Overview["counts"]} counts */
function verdict({ channels, raised }) {
  if (!channels) return "No channel has had a sample";
  if (!raised) return "No channel has an alert raised";
  return `${whole(raised)} of ${counted(channels, "channel")} ${raised === 1 ? "needs" : "need"} a look`;
}

/** @param {Overview} overview */
function scope({ counts: { alerted, raised }, span }) {
  const sentences = [];
  if (alerted > raised) {
    const which = raised ? `${whole(alerted - raised)} more` : counted(alerted, "channel");
    sentences.push(`${which} had alerts earlier.`);
  }
  if (span) {
    const precision = Math.max(1, (span[1] - span[0]) / 60);
    sentences.push(
      `Samples from ${span.map((time) => instant(time, precision)).join(" to ")} UTC.`,
    );
  }
  return sentences.join(" ");
}

/**
 * @param {Overview} overview
 * @param {boolean} served
 */
function limits({ counts, rows, plots }, served) {
  const kept = [];
  if (rows.length < counts.channels) {
    kept.push(`lists the worst ${whole(rows.length)} of ${counted(counts.channels, "channel")}`);
  }
  if (plots.length < rows.length && !served) {
    kept.push(
      `keeps plots for ${counted(plots.length, "channel")}: the worst, and the latest to raise an alert`,
    );
  }
  return kept.length ? `To stay small, this page ${kept.join(", and ")}.` : "";
}

/**
 * @param {Overview} overview
 * @param {boolean} served whether the page is kept up to date by a server
 */
export function showSummary(overview, served) {
  const { figures, counts } = overview;
  document.title = `${figures.title} · onsflow`;
  say("title", figures.title);
  showState(
    served && !figures.finished
      ? "Live"
      : figures.finished && !figures.live
        ? "Finished"
        : "Stopped",
  );
  say("verdict", verdict(counts));
  say("scope", scope(overview));
  say("limits", limits(overview, served));
  const others = [`${compact(figures.missing)} missing`, `${compact(figures.rejected)} rejected`];
  if (figures.waiting) others.push(`${compact(figures.waiting)} waiting`);
  const machine = `${counted(figures.workers, "worker")}, ${figures.simd}`;
  const pace = served
    ? `lag ${duration(Math.round(figures.lag_seconds * SECOND))}`
    : duration(figures.seconds * SECOND);
  part("totals").replaceChildren(
    tile("Channels", compact(figures.channels), `${whole(counts.raised)} with an alert raised`),
    tile("Alerts", compact(figures.alerts), `on ${counted(counts.alerted, "channel")}`),
    tile("Readings predicted", compact(figures.predicted), others.join(", ")),
    tile(
      "Error ratio",
      multiple(figures.relative_error ?? NaN),
      "against repeating the last value",
    ),
    tile("Samples a second", compact(figures.samples_per_second), `${pace}, ${machine}`),
  );
}

/** @param {"Live" | "Finished" | "Stopped" | "Connecting" | "No answer"} state */
export function showState(state) {
  say("state", state);
  part("state").dataset.state = state;
}
