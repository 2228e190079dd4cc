import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { CHANNELS, layOut, listed, ONSFLOW, STUCK, TAG, visit } from "./harness.js";

const { folder, log, pipeline } = layOut(false);

/**
 * @param {string} name
 * @param {string[]} command
 */
function report(name, ...command) {
  const path = join(folder, name);
  execFileSync(ONSFLOW, [...command, "--report", path], { stdio: ["ignore", "ignore", "pipe"] });
  return pathToFileURL(path).href;
}

const url = report("run.html", "run", pipeline, "--workers", "2");

test("the page leads with the channel that needs a look", () =>
  visit(url, { offline: true }, async (page) => {
    assert.equal(await page.textContent("h1"), `1 of ${CHANNELS} channels needs a look`);
    assert.equal(await page.title(), "<i>plant.toml · onsflow");
    assert.deepEqual((await listed(page)).slice(0, 2), [STUCK, TAG]);
    assert.equal(await page.textContent("#rows .badge.stuck"), "stuck");
  }));

test("incidents come first, those still raised at the top, and link to their channels", () =>
  visit(url, {}, async (page) => {
    assert.equal(await page.locator("main h2").first().textContent(), "Incidents");
    const stuck = page.locator("#fleet li").first();
    assert.match(await stuck.innerText(), /^stuck\s.*south\/pump-3.*\ssince 2025-06-01 00:2/s);
    const spike = page.locator("#fleet li.cleared", { hasText: TAG });
    assert.match(await spike.innerText(), /2025-06-01 00:25:00, cleared after/);
    await spike.getByRole("link").click();
    await page.locator("#history .spot.anomaly").first().waitFor();
    assert.equal(await page.textContent("#name"), TAG);
  }));

test("a wrong clock flattens no time axis", () =>
  visit(url, {}, async (page) => {
    for (const chart of ["#timeline", ".aggregate"]) {
      const labels = await page.locator(`${chart} text`).allTextContents();
      assert.ok(labels.includes("00:20"), `${chart}: ${labels}`);
    }
    assert.match(await page.innerText(".aggregate .note"), /Not shown: 34 points/);
  }));

test("the table searches, filters, sorts and turns pages", () =>
  visit(url, {}, async (page) => {
    await page.fill("#search", "</SCRIPT>");
    assert.deepEqual(await listed(page), [TAG]);
    await page.fill("#search", "north pump-1");
    await page.getByRole("button", { name: /^Channel/ }).click();
    const teens = [10, 12, 14, 16, 18].map((number) => `north/pump-${number}`);
    assert.deepEqual(await listed(page), teens);
    await page.getByRole("button", { name: /^Channel/ }).click();
    assert.deepEqual(await listed(page), teens.toReversed());
    await page.fill("#search", "");
    await page.getByRole("button", { name: "Last seen" }).click();
    assert.equal((await listed(page))[0], "north/wrong-clock");
    await page.click("#later");
    assert.equal((await listed(page)).length, CHANNELS - 25);
    await page.selectOption("#filter", "raised");
    assert.deepEqual(await listed(page), [STUCK]);
  }));

test("a channel opens, reads out, zooms and closes by keyboard", () =>
  visit(url, {}, async (page) => {
    await page.getByRole("button", { name: TAG }).press("Enter");
    assert.equal(await page.textContent("#name"), TAG);
    assert.match(await page.innerText("#incidents"), /anomaly\s+2025-06-01 00:25:00\s.*\s500\s/);
    assert.ok((await page.locator("#history text").allTextContents()).includes("400"));
    await page.locator("#latest .frame").press("End");
    assert.match(await page.innerText("#latest .readout"), /^2025-06-01 00:33:19\s+value\s+\d/);
    await page.locator("#history .frame").press("+");
    assert.ok(await page.getByRole("button", { name: "Zoom out" }).isVisible());
    await page.keyboard.press("Escape");
    await page.waitForURL(/#$/);
    assert.equal(await page.locator(":focus").textContent(), TAG);
  }));

test("an aggregate shows one group with its range", () =>
  visit(url, {}, async (page) => {
    assert.equal(await page.locator(".aggregate .line").count(), 3);
    await page.getByLabel("Group of minutes").selectOption({ label: TAG.split("/")[0] });
    assert.equal(await page.locator(".aggregate .band").count(), 1);
    assert.ok((await page.locator(".aggregate text").allTextContents()).includes("400"));
  }));

test("a link opens a channel, and nothing overflows a dark phone", () => {
  const link = `${url}#${new URLSearchParams({ channel: TAG })}`;
  const phone = { viewport: { width: 360, height: 700 } };
  return visit(link, { ...phone, colorScheme: "dark" }, async (page) => {
    assert.equal(await page.textContent("#name"), TAG);
    for (const selector of ["html", "dialog", "main .scroll"]) {
      const excess = await page.$eval(selector, (it) => it.scrollWidth - it.clientWidth);
      assert.equal(excess, 0, selector);
    }
  });
});

test("predict writes a report too", () =>
  visit(report("predict.html", "predict", log), {}, async (page) => {
    assert.equal((await listed(page))[0], STUCK);
  }));
