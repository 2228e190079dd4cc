// A small fleet with known faults, and a browser that notes whatever a page does wrong.
import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { chromium } from "playwright-core";

/** @import { BrowserContextOptions, Page } from "playwright-core" */

export const ONSFLOW = process.env.ONSFLOW ?? "onsflow";
/** It spikes once. */
export const TAG = "<img src=x onerror=alert(1)>/</script><b>温度 &amp; +#%";
/** It goes flat for good. */
export const STUCK = "south/pump-3";
export const SECONDS = 2000;
const SPIKE = 1500;
export const CHANNELS = 32;

const START = Date.UTC(2025, 5, 1);
let seed = 1;

export function noise() {
  seed = (seed * 48271) % 2147483647;
  return seed / 2147483647;
}

/**
 * The log's lines for these seconds.
 * @param {number} from
 * @param {number} to
 */
export function lines(from, to) {
  const pumps = Array.from(
    { length: CHANNELS - 2 },
    (_, at) => `${at % 2 ? "south" : "north"}/pump-${at}`,
  );
  const rows = [];
  for (let second = from; second < to; second++) {
    for (const [at, name] of [TAG, "north/wrong-clock", ...pumps].entries()) {
      const time = new Date((name === "north/wrong-clock" ? 0 : START) + second * 1000);
      let value = 20 + 3 * Math.sin(second / 30 + at) + 0.1 * noise();
      if (name === TAG && second === SPIKE) value = 500;
      if (name === STUCK && second > 1200) value = 21;
      rows.push(`${time.toISOString()},${name},${value.toFixed(3)}\n`);
    }
  }
  return rows.join("");
}

/** A folder that lasts until the tests end. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "onsflow-browser-"));
  after(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/**
 * Writes a log and its pipeline file.
 * @param {boolean} follow
 */
export function layOut(follow) {
  const folder = scratch();
  const [log, pipeline] = [join(folder, "log.csv"), join(folder, "<i>plant.toml")];
  writeFileSync(log, `time,sensor,value\n${lines(0, SECONDS)}`);
  writeFileSync(
    pipeline,
    `[[source]]
    path = "log.csv"
    time = "time"
    key = "sensor"
    values = ["value"]
    follow = ${follow}

    [[aggregate]]
    name = "minutes"
    window = "1m"
    group = '^([^/]+)/'

    [[sink]]
    stream = "alerts"
    path = "alerts.csv"
    `,
  );
  return { folder, log, pipeline };
}

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM,
  args: ["--disable-gpu", "--disable-quic"],
});
after(() => browser.close());

/**
 * Runs `steps` on the page at `url`. It fails on any script error, on markup made from a name, and
 * on a request to anywhere else.
 * @param {string} url
 * @param {BrowserContextOptions} options
 * @param {(page: Page) => Promise<void>} steps
 */
export async function visit(url, options, steps) {
  const page = await browser.newPage(options);
  /** @type {string[]} */
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(`dialog: ${dialog.message()}`));
  page.on("console", (message) => {
    if (message.type() === "error" && !message.text().includes("net::ERR_"))
      faults.push(message.text());
  });
  page.on("request", (request) => {
    if (!request.url().startsWith(url.split("#")[0])) faults.push(`request: ${request.url()}`);
  });
  try {
    await page.goto(url);
    await steps(page);
    assert.equal(await page.locator("img, h2 *, td b, #title *").count(), 0);
  } finally {
    await page.close();
    assert.deepEqual(faults, []);
  }
}

/** @param {Page} page */
export function listed(page) {
  return page.locator("#rows .name").allTextContents();
}
