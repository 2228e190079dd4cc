import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { noise, ONSFLOW, scratch, visit } from "./harness.js";

/** @import { Page } from "playwright-core" */

// Four weeks from a Monday. The office peaks at noon, at 80 on weekdays and 40 at weekends, and the
// disk fills by 2 a day.
const rows = Array.from({ length: 28 * 24 }, (_, hour) => {
  const peak = Math.floor(hour / 24) % 7 < 5 ? 60 : 20;
  const office = 20 + peak * Math.sin((Math.PI * hour) / 24) ** 2 + noise() - 0.5;
  const time = new Date(Date.UTC(2025, 5, 2, hour)).toISOString();
  return `${time},${office},${10 + hour / 12 + noise() / 5}\n`;
});
const folder = scratch();
const [log, report] = [join(folder, "log.csv"), join(folder, "report.html")];
writeFileSync(log, `time,office,disk\n${rows.join("")}`);
execFileSync(ONSFLOW, ["predict", log, "--horizon", "36h", "--report", report], {
  stdio: ["ignore", "ignore", "pipe"],
});
const url = pathToFileURL(report).href;

/**
 * Presses keys on a chart, and gives the heading and the numbers of its readout.
 * @param {Page} page
 * @param {string} chart
 * @param {string[]} keys
 */
async function read(page, chart, ...keys) {
  await page.locator(`${chart} .line`).first().waitFor({ state: "attached" });
  for (const key of keys) await page.locator(`${chart} .frame`).press(key);
  const [heading, ...rest] = (await page.innerText(`${chart} .readout`)).split("\n");
  return { heading, numbers: (rest.join(" ").match(/-?[\d.]+/g) ?? []).map(Number) };
}

test("a forecast follows the last samples, within its band", () =>
  visit(`${url}#channel=office`, {}, async (page) => {
    const { heading, numbers } = await read(page, "#forecast", "End");
    const [forecast, lower, upper] = numbers;
    assert.equal(heading, "2025-07-01 11:00");
    assert.ok(Math.abs(forecast - 79) < 4 && lower < forecast && forecast < upper, `${numbers}`);
    assert.equal(await page.locator("#forecast .band.interval").count(), 1);
    assert.equal(await page.locator("#forecast .line.value").count(), 1);
  }));

test("the usual week tells a Monday from a Sunday, and the cycles are named", () =>
  visit(`${url}#channel=office`, {}, async (page) => {
    const monday = await read(page, "#week", "Home", "Shift+ArrowRight");
    const sunday = await read(page, "#week", "End", "Shift+ArrowLeft");
    assert.deepEqual([monday.heading, sunday.heading], ["Mon 10:00", "Sun 13:00"]);
    assert.ok(Math.abs(monday.numbers[0] - 76) < 1, `${monday.numbers}`);
    assert.ok(Math.abs(sunday.numbers[0] - 39.7) < 1, `${sunday.numbers}`);
    const midnight = await read(page, "#day", "Home");
    assert.ok(Math.abs(midnight.numbers[0] - 20) < 1, `${midnight.numbers}`);
    assert.match(await page.innerText("#facts"), /Cycles\s+day, week/);
  }));

test("a trend is named", () =>
  visit(`${url}#channel=disk`, {}, async (page) => {
    assert.match(await page.innerText("#facts"), /rising by (2|1\.9\d*|2\.0\d*) a day/);
  }));
