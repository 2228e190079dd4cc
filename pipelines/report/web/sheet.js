// The dialog that shows one channel.
import { Chart } from "./chart.js";
import { flagsOf, KINDS, readColumn, readPoints } from "./data.js";
import { badge, html, part, say, tile, typed } from "./dom.js";
import { counted, decimal, duration, instant, multiple, whole } from "./format.js";
import { cycleNames, forecastDrawing, trendName, usualDay, usualWeek } from "./outlook.js";
import { traceDrawing } from "./trace.js";

/** @import { Channel, Incident, Plot } from "./data.js" */

/** @param {Incident} incident */
function incidentRow([kind, raised, cleared, value, prediction]) {
  return html(
    "tr",
    "",
    html("td", "", badge(KINDS[kind])),
    html("td", "", instant(raised)),
    html("td", "", cleared === null ? "not cleared" : duration(cleared - raised)),
    html("td", "number", decimal(value ?? NaN, 7)),
    html("td", "number wide", decimal(prediction ?? NaN, 7)),
  );
}

export class Sheet {
  /** @type {string | null} The channel that is open. */
  name = null;
  #dialog = typed("channel", HTMLDialogElement);
  #history = new Chart(part("history"));
  #latest = new Chart(part("latest"));
  #forecast = new Chart(part("forecast"));
  #day = new Chart(part("day"));
  #week = new Chart(part("week"));

  /** @param {(name: string) => void} closed */
  constructor(closed) {
    part("close").onclick = () => this.#dialog.close();
    // Only the backdrop is the dialog itself; all else is its contents.
    this.#dialog.onmousedown = (event) => {
      if (event.target === this.#dialog) this.#dialog.close();
    };
    this.#dialog.onclose = () => {
      const name = this.name;
      if (name === null || this.#dialog.open) return;
      this.name = null;
      closed(name);
    };
  }

  /** @param {string} name */
  open(name) {
    this.name = name;
    say("name", name);
    for (const chart of [this.#history, this.#latest, this.#forecast, this.#day, this.#week])
      chart.zoom(null);
    if (!this.#dialog.open) this.#dialog.showModal();
  }

  /**
   * @param {Channel | undefined} channel
   * @param {number} now the fleet's latest time
   * @param {string} noPlot what to say if there is no plot
   * @param {string} noForecast and if the plot comes without a forecast
   */
  show(channel, now, noPlot, noForecast = noPlot) {
    const plot = channel?.plot;
    part("raised").replaceChildren(...(channel ? flagsOf(channel).map(badge) : []));
    part("facts").replaceChildren(...(channel ? this.#facts(channel) : []));
    const unforecast = plot && !plot.outlook && !flagsOf(channel).includes("dropped");
    say("absent", unforecast ? noForecast : plot ? "" : noPlot);
    part("history-part").hidden = !plot;
    part("latest-part").hidden = !plot?.latest;
    part("incidents-part").hidden = !plot?.incidents.length;
    if (plot) this.#plot(channel, plot, flagsOf(channel).includes("silent") ? now : NaN);
    this.#expect(plot);
  }

  /** @param {Plot | null | undefined} plot */
  #expect(plot) {
    const forecast = plot?.outlook && forecastDrawing(plot, plot.outlook);
    const day = usualDay(readColumn(plot?.outlook?.day ?? []));
    const week = usualWeek(readColumn(plot?.outlook?.week ?? []));
    part("forecast-part").hidden = !forecast;
    part("day-part").hidden = !day;
    part("week-part").hidden = !week;
    part("routine").hidden = !day && !week;
    if (forecast) this.#forecast.show(forecast);
    if (day) this.#day.show(day);
    if (week) this.#week.show(week);
  }

  /** @param {Channel} channel */
  #facts({ alerts, ratio, mae, naive, samples, value, seen, plot }) {
    const outlook = plot?.outlook;
    return [
      tile("Last value", decimal(value, 7), instant(seen)),
      tile("Error ratio", multiple(ratio), `${decimal(mae, 3)} against ${decimal(naive, 3)}`),
      tile("Alerts", whole(alerts), ""),
      tile("Samples", whole(samples), ""),
      ...(outlook ? [tile("Cycles", cycleNames(outlook), trendName(outlook))] : []),
    ];
  }

  /**
   * @param {Channel} channel
   * @param {Plot} plot
   * @param {number} until
   */
  #plot({ samples, alerts }, { history, latest, incidents, samples: traced }, until) {
    const points = readPoints(history);
    const notes = [];
    if (traced < samples) notes.push(`The last ${whole(traced)} of ${counted(samples, "sample")}.`);
    if (points.merged) notes.push("Each point spans several samples, from least to greatest.");
    notes.push("Drag to zoom.");
    this.#history.show(traceDrawing("History", points, incidents, until, notes));
    if (latest)
      this.#latest.show(traceDrawing("Latest samples", readPoints(latest), incidents, NaN, []));
    const some = `The last ${whole(incidents.length)} of ${counted(alerts, "alert")}`;
    say("incidents-title", incidents.length < alerts ? some : "Alerts");
    part("incidents").replaceChildren(...incidents.map(incidentRow).reverse());
  }
}
