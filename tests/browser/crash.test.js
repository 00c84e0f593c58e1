// Chromium is killed before it has written a rotated cookie to disk. Its 30 s cannot be shortened.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { chromium } from "playwright-core";
import { greeting, program, signIn, startDemo } from "./support.js";

const FLAGS = `--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
  --disable-component-update --disable-sync --password-store=basic --remote-debugging-port=0`.split(/\s+/);

/** Chromium in a process group of its own, so that one signal reaches its cookie store too. */
async function start(t, folder) {
  const flags = [...FLAGS, `--user-data-dir=${folder}`, ...(process.getuid?.() === 0 ? ["--no-sandbox"] : [])];
  const child = spawn(program("chromium"), [...flags, "about:blank"], { detached: true, stdio: ["ignore", "ignore", "pipe"] });
  const exit = once(child, "exit");
  const kill = () => (child.exitCode ?? child.signalCode ?? process.kill(-child.pid, "SIGKILL"), exit);
  t.after(kill);
  for await (const line of createInterface(child.stderr)) {
    if (!line.startsWith("DevTools listening")) continue;
    // Unread, the pipe would fill and stop Chromium. Attaching amid its start can hang, hence the second try.
    const connect = (timeout) => chromium.connectOverCDP(line.split(" ").at(-1), { timeout });
    const browser = await connect(5_000).catch(() => connect(30_000));
    child.stderr.resume();
    const [profile] = browser.contexts();
    const quit = async () => ((await browser.newBrowserCDPSession()).send("Browser.close").catch(() => {}), exit);
    return { page: await profile.newPage(), cookie: async () => (await profile.cookies())[0].value, kill, quit };
  }
  throw new Error("Chromium did not start");
}

test("a browser that is killed just after a rotation is still signed in, and catches up", async (t) => {
  const [{ url, stop }, folder] = [await startDemo("--id-lifetime", "30"), mkdtempSync(join(tmpdir(), "profile-"))];
  t.after(stop);
  const first = await start(t, folder);
  await first.page.goto(`${url}/login`);
  await first.page.getByLabel("Remember me").check();
  await signIn(first.page, "user1");
  const onDisk = await first.cookie();
  await first.quit();

  // The next write to disk is 30 s after this start, so the rotation has to come well before that.
  await setTimeout(20_000);
  const second = await start(t, folder);
  await second.page.goto(url);
  await second.page.locator("#rotations", { hasText: "1" }).waitFor();
  await setTimeout(3_000);
  const lost = await second.cookie();
  await second.kill();
  await setTimeout(32_000);

  const third = await start(t, folder);
  t.after(() => rmSync(folder, { recursive: true, maxRetries: 5 }));
  assert.deepEqual([await third.cookie(), lost === onDisk], [onDisk, false], "the crash set the cookie back");
  await third.page.goto(url);
  assert.equal(await greeting(third.page), "Hello, User One");
  await third.page.reload();
  assert.equal(await third.page.locator("#rotations").innerText(), "2");
});
