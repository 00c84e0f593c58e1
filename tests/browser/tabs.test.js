// Many tabs of one browser.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { html, library, newTab, openSignedIn, startSite } from "./site.js";
import { launch } from "./support.js";

const browser = await launch();
after(() => browser.close());

const LOGOUT = '<form method="post" action="/logout"><button>Sign out</button></form>';

test("one of ten tabs polls for all, and another takes over when it closes", async (t) => {
  const { url, asked } = await startSite(t, { "/a": html("", 'data-interval="1"') });
  const tabs = [await openSignedIn(t, browser, url, "/a")];
  while (tabs.length < 10) tabs.push(await newTab(tabs[0], "/a"));
  for (const closing of [[], tabs.splice(1)]) {
    for (const tab of closing) await tab.close();
    // When the whole browser stalls, every tab's stand-in falls due at once. That spoils one count, not three.
    const [counts, isRight] = [[], (count) => count >= 3 && count <= 9];
    while (counts.length < 3 && !counts.some(isRight)) {
      asked.length = 0;
      await setTimeout(6000);
      counts.push(asked.length);
    }
    assert.ok(counts.some(isRight), `${counts} polls in six intervals`);
  }
});

for (const [way, head, body, beside = "/b"] of [
  ["a form", "", LOGOUT],
  ["a form, beside a ready-made page,", "", LOGOUT, "/account/sessions"],
  ["Turbo", '<script src="/turbo.js"></script>', LOGOUT],
  ["the app's own fetch", "", `<button onclick="fetch('/logout', { method: 'POST', redirect: 'manual' })">Sign out</button>`],
  ["a fetch after a confirmation", "", `<button onclick="confirm('Sure?') && fetch('/logout', { method: 'POST', redirect: 'manual' })">Sign out</button>`],
]) {
  test(`a logout through ${way} reaches the other tabs with its reason, long before their next poll`, async (t) => {
    const slow = 'data-interval="600" data-activity="off"';
    const { url } = await startSite(t, { "/a": html(body, slow, head), "/b": html("", slow), "/turbo.js": library("Turbo") });
    const page = await openSignedIn(t, browser, url, "/a");
    const others = [await newTab(page, "/b"), await newTab(page, beside)];
    page.on("dialog", (dialog) => setTimeout(1000).then(() => dialog.accept()));
    await page.evaluate(() => addEventListener("click", () => (localStorage.clicked = Date.now())));
    await others[0].evaluate(() => addEventListener("session:ended", () => (localStorage.ended = Date.now())));
    await page.bringToFront();
    await setTimeout(600);
    await page.getByRole("button", { name: "Sign out" }).click();
    await Promise.all(others.map((tab) => tab.waitForURL("**/login?reason=logged_out&**")));
    t.diagnostic(`${await others[0].evaluate(() => localStorage.ended - localStorage.clicked)} ms`);
  });
}

test("each account has its own poll and its own end", async (t) => {
  const { url } = await startSite(t, {});
  const [first, second] = await openSignedIn(t, browser, url, "/").then(async (page) => [page, await page.context().newPage()]);
  await first.evaluate(() => fetch("/login?account=2", { method: "POST", body: new URLSearchParams("user=user2&password=demo") }).then(() => {}));
  await second.goto("/account/sessions?account=2");
  await first.getByRole("button", { name: "Sign out", exact: true }).click();
  await first.waitForURL("**/login?**");
  assert.equal(await second.evaluate(() => towerVigil.check()), true);
  assert.equal(new URL(second.url()).pathname, "/account/sessions");
});

test("after a logout through Turbo, a public page stays", async (t) => {
  const turbo = '<script src="/turbo.js"></script>';
  const { url } = await startSite(t, { "/a": html(LOGOUT, "", turbo), "/help": html("Help", "", turbo), "/turbo.js": library("Turbo") });
  const page = await openSignedIn(t, browser, url, "/a");
  await page.evaluate(async () => {
    history.pushState(null, "", "/login");
    await fetch("/logout", { method: "POST", redirect: "manual" });
    await towerVigil.check();
    Turbo.visit("/help");
  });
  await page.getByText("Help").waitFor();
  await page.waitForTimeout(2000);
  assert.equal(new URL(page.url()).pathname, "/help");
});
