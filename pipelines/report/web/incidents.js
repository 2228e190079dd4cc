// The fleet's incidents, each in a sentence, with links to its first channels.
import { KINDS } from "./data.js";
import { badge, html, part, say } from "./dom.js";
import { counted, duration, instant, whole } from "./format.js";

/** @import { FleetIncident, Overview } from "./data.js" */

/** The incidents that show until the reader asks for the rest. */
const FIRST = 4;

/** @param {string} name */
function channelLink(name) {
  const link = html("a", "", name);
  link.href = `#${new URLSearchParams({ channel: name })}`;
  return link;
}

/** @param {FleetIncident} incident */
function when({ raised, cleared }) {
  if (cleared === null) return `since ${instant(raised ?? NaN)}`;
  if (raised === null) return `cleared ${instant(cleared)}`;
  return `${instant(raised)}, cleared after ${duration(cleared - raised)}`;
}

/** @param {FleetIncident} incident */
function item(incident) {
  const { kind, cleared, channels, members, summary } = incident;
  const others = channels > members.length ? [`and ${whole(channels - members.length)} more`] : [];
  const details = [html("span", "", when(incident)), ...members.map(channelLink), ...others];
  return html(
    "li",
    cleared === null ? "" : "cleared",
    badge(KINDS[kind]),
    html("p", "", summary),
    html("p", "note", ...details),
  );
}

export class IncidentList {
  /** @type {FleetIncident[]} */
  #listed = [];
  #expanded = false;

  constructor() {
    part("expand").onclick = () => {
      this.#expanded = !this.#expanded;
      this.#draw();
    };
  }

  /** @param {Overview["incidents"]} incidents */
  show({ listed, total }) {
    const some = `${whole(listed.length)} of ${counted(total, "incident")}`;
    say("fleet-count", `${listed.length < total ? some : whole(total)}, those still raised first`);
    // Drawing the same again would take the focus from a link.
    if (JSON.stringify(listed) === JSON.stringify(this.#listed)) return;
    this.#listed = listed;
    this.#draw();
  }

  #draw() {
    const listed = this.#listed;
    part("fleet").hidden = !listed.length;
    part("fleet-list").replaceChildren(
      ...(this.#expanded ? listed : listed.slice(0, FIRST)).map(item),
    );
    part("expand").hidden = listed.length <= FIRST;
    say("expand", this.#expanded ? "Show fewer" : `Show ${whole(listed.length - FIRST)} more`);
  }
}
