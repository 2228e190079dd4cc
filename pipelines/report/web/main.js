// Shows the data that the page holds. If it holds none, keeps fetching it from the server.
import { showAggregates } from "./aggregates.js";
import { Chart } from "./chart.js";
import { ask, readChannels, readRow } from "./data.js";
import { part } from "./dom.js";
import { SECOND } from "./format.js";
import { IncidentList } from "./incidents.js";
import { Sheet } from "./sheet.js";
import { showState, showSummary } from "./summary.js";
import { Table } from "./table.js";
import { alertsDrawing } from "./timeline.js";

/** @import { Channel, Overview, PackedRow, Plot } from "./data.js" */

/** @type {Overview | null} */
const embedded = JSON.parse(part("data").textContent ?? "null");
const incidentList = new IncidentList();
const timeline = new Chart(part("timeline"));
const table = new Table(openChannel);
const sheet = new Sheet((name) => {
  history.replaceState(null, "", "#");
  table.focus(name);
});
/** @type {Channel[]} */
let channels = [];
let fleetTime = NaN;

/** @param {Overview} overview */
function showOverview(overview) {
  channels = readChannels(overview);
  fleetTime = overview.span?.[1] ?? NaN;
  showSummary(overview, !embedded);
  incidentList.show(overview.incidents);
  timeline.show(alertsDrawing(overview));
  showAggregates(overview);
  table.show(channels, overview.span, !embedded && channels.length < overview.counts.channels);
}

/** @param {string} name */
function openChannel(name) {
  const channel = channels.find((channel) => channel.name === name);
  const absence = channel ? "keeps plots only for the worst channels" : "lists no such channel";
  history.replaceState(null, "", `#${new URLSearchParams({ channel: name })}`);
  sheet.open(name);
  const unforecast = "This report keeps forecasts only for the worst channels.";
  if (embedded) sheet.show(channel, fleetTime, `This report ${absence}.`, unforecast);
  else sheet.show(channel, fleetTime, "Asking the job…");
  for (const [id, step] of Object.entries({ above: -1, below: 1 })) {
    const neighbour = table.neighbour(name, step);
    part(id).ariaDisabled = `${!neighbour}`;
    part(id).onclick = () => neighbour && openChannel(neighbour.name);
  }
  if (!embedded) refreshChannel().catch(() => showState("No answer"));
}

function openLinkedChannel() {
  const name = new URLSearchParams(location.hash.slice(1)).get("channel");
  if (name !== null) openChannel(name);
}

async function refreshChannel() {
  const name = sheet.name;
  if (name === null) return;
  /** @type {[PackedRow, Plot | null] | null} */
  const detail = await ask(`page/channel?${new URLSearchParams({ channel: name })}`);
  if (sheet.name !== name) return;
  const channel = detail ? readRow(detail[0], 0, detail[1]) : undefined;
  sheet.show(channel, fleetTime, "The job has no sample of this channel.");
}

/**
 * Repeats `refresh` while the page is in view, less often when it is slow.
 * @param {() => Promise<void>} refresh
 * @param {number} pause
 */
async function repeat(refresh, pause) {
  const started = performance.now();
  if (!document.hidden) await refresh().catch(() => showState("No answer"));
  const rest = Math.min(30 * SECOND, 10 * (performance.now() - started));
  setTimeout(() => repeat(refresh, pause), Math.max(pause, rest));
}

if (embedded) {
  showOverview(embedded);
} else {
  showState("Connecting");
  repeat(async () => showOverview(await ask("page/overview")), 2 * SECOND);
  repeat(refreshChannel, SECOND);
}
addEventListener("hashchange", openLinkedChannel);
openLinkedChannel();
