import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { appendFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import { CHANNELS, layOut, lines, listed, ONSFLOW, SECONDS, TAG, visit } from "./harness.js";

const { log, pipeline } = layOut(true);
const job = spawn(ONSFLOW, ["run", pipeline, "--workers", "2", "--listen", "0"]);
after(() => job.kill("SIGKILL"));

/** @type {string} */
const url = await new Promise((resolve, reject) => {
  job.on("exit", (status) => reject(new Error(`the job ended with status ${status}`)));
  createInterface(job.stderr).on("line", (line) => {
    const address = line.match(/http:\/\/127\.0\.0\.1:\d+/);
    if (address) resolve(`${address[0]}/`);
  });
});

test("the live page refreshes, and keeps the search, the order and the open channel", () =>
  visit(url, {}, async (page) => {
    await page.locator("#rows td", { hasText: "2,000" }).first().waitFor();
    assert.equal(await page.textContent("#state"), "Live");
    await page.fill("#search", "o");
    await page.getByRole("button", { name: /^Channel/ }).click();
    const before = await listed(page);
    await page.getByRole("button", { name: TAG }).click();
    await page.locator("#history .spot.anomaly").first().waitFor();
    await page.locator("#forecast .line.forecast").waitFor();

    appendFileSync(log, lines(SECONDS, SECONDS + 50));
    await page.locator("#facts", { hasText: "2,050" }).waitFor();
    await page.locator("#rows td", { hasText: "2,050" }).first().waitFor();
    assert.equal(await page.textContent("#name"), TAG);
    assert.equal(await page.inputValue("#search"), "o");
    assert.deepEqual(await listed(page), before);
  }));

test("promtool accepts the metrics", async () => {
  const metrics = await (await fetch(`${url}metrics`)).text();
  execFileSync("promtool", ["check", "metrics"], { input: metrics });
  assert.match(metrics, new RegExp(`^onsflow_channels ${CHANNELS}$`, "m"));
  assert.match(metrics, /^onsflow_rows_total\{outcome="predicted"\} [1-9]/m);
  assert.equal(await (await fetch(`${url}healthz`)).text(), "ok\n");
});

test("a forecast comes as JSON", async () => {
  const query = new URLSearchParams({ channel: TAG, horizon: "5" });
  const { channel, steps } = await (await fetch(`${url}forecast?${query}`)).json();
  assert.deepEqual([channel, steps.length], [TAG, 5]);
  assert.ok(steps[0].lower < steps[0].forecast && steps[0].forecast < steps[0].upper);
});

test("the page says when the job has gone, and keeps what it had", () =>
  visit(url, {}, async (page) => {
    await page.locator("#state", { hasText: "Live" }).waitFor();
    job.kill("SIGKILL");
    await page.locator("#state", { hasText: "No answer" }).waitFor();
    assert.equal((await listed(page)).length, 25);
  }));
