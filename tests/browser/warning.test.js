// The warning, the countdown and the events.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { STRICT, events, html, library, openSignedIn, startSite } from "./site.js";
import { launch, violations } from "./support.js";

const browser = await launch();
after(() => browser.close());

async function open(t, files, options, form) {
  const site = await startSite(t, files, { flags: ["--idle", "12"], ...options });
  return openSignedIn(t, browser, site.url, "/a", form);
}

const style = (locator, name) => locator.evaluate((element, name) => getComputedStyle(element)[name], name);

for (const name of ["htmx 2", "htmx 4", "Turbo"]) {
  test(`five boosted clicks give one warning (${name})`, async (t) => {
    const link = (to) => html(`<a hx-boost="true" href="${to}">To ${to}</a>`, "", '<script src="/library.js"></script>');
    const page = await open(t, { "/a": link("/b"), "/b": link("/a"), "/library.js": library(name) });
    for (const to of "babab") await page.getByText(`To /${to}`).click();
    await page.getByRole("alertdialog").waitFor();
    await page.waitForTimeout(700);
    assert.deepEqual([await page.locator("dialog").count(), (await events(page)).at(-1)], [1, "warning"]);
  });
}

test("on a slow line, “Stay signed in” never shows the message for the limit", async (t) => {
  const page = await open(t, { "/a": html("") }, { latency: 300 });
  await page.evaluate(() => {
    window.seen = "";
    new MutationObserver(() => (seen += document.querySelector("dialog")?.textContent)).observe(document, { childList: true, subtree: true });
  });
  await page.getByRole("button", { name: "Stay signed in" }).click();
  await page.getByRole("alertdialog").waitFor({ state: "hidden" });
  assert.doesNotMatch(await page.evaluate(() => seen), /limit/);
  assert.deepEqual(await events(page), ["warning", "extended"]);
});

test("the absolute limit has its own message, which can be closed", async (t) => {
  const page = await open(t, { "/a": html("") }, { flags: ["--absolute", "14"] });
  await page.getByText("has reached its time limit").waitFor();
  await page.getByRole("button", { name: "Close" }).click();
  assert.equal(await page.getByRole("alertdialog").count(), 0);
  await page.waitForURL("**/login?reason=absolute_timeout**");
});

test("long times are shown in hours or days", async (t) => {
  for (const [form, expected] of [["user=user1", /^(2:00:00|1:59:\d\d)$/], ["user=user1&remember=on", /^30 days$/]]) {
    const page = await open(t, { "/a": html("<p data-session-countdown></p>") }, { flags: ["--idle", "2h"] }, form);
    assert.match(await page.locator("p").innerText(), expected);
  }
});

test("under a strict policy it follows a dark page, ignores the page's element rules, and takes the app's own", async (t) => {
  const css = `body { background: #111; color: oklch(.9 0 0) } dialog, p, button { font-size: 60px; background: red; border-radius: 0 }
    .session-warning { border-radius: 3px }`;
  const files = { "/a": html("", "", '<link rel="stylesheet" href="/a.css">'), "/a.css": css };
  const page = await open(t, files, { policy: STRICT });
  const warning = page.getByRole("alertdialog");
  await warning.waitFor();
  // Without an answer the warning stays, however long axe takes.
  await page.evaluate(() => void (window.fetch = () => Promise.reject(new TypeError())));
  const looks = [[warning, "backgroundColor"], [warning, "position"], [warning.getByRole("button"), "fontSize"], [warning, "borderTopLeftRadius"]];
  assert.deepEqual(await Promise.all(looks.map((look) => style(...look))), ["rgb(35, 41, 54)", "fixed", "15px", "3px"]);
  assert.deepEqual(await violations(page), []);
});

test("it can be clicked over the app's own modal", async (t) => {
  const page = await open(t, { "/a": html("<dialog><button>OK</button></dialog>", 'data-activity="off"') });
  await page.evaluate(() => document.querySelector("dialog").showModal());
  await page.getByRole("button", { name: "Stay signed in" }).click();
  await page.getByRole("alertdialog").waitFor({ state: "hidden" });
  assert.deepEqual(await events(page), ["warning", "extended"]);
});

test("an app that cancels the events draws its own", async (t) => {
  const own = `<script>
    const next = (name) => new Promise((done) => addEventListener("session:" + name, (event) => (event.preventDefault(), done(event.detail))));
    window.told = next("warning").then(async ({ canExtend }) => {
      await new Promise((done) => setTimeout(done));
      return [canExtend, !document.querySelector("dialog"), await towerVigil.stay(), (await next("ended")).reason];
    });
  </script>`;
  const page = await open(t, { "/a": html("", "", own) }, { flags: ["--idle", "6"] });
  assert.deepEqual(await page.evaluate(() => told), [true, true, true, "idle_timeout"]);
  await page.waitForTimeout(700);
  assert.deepEqual([new URL(page.url()).pathname, await page.locator("dialog").count()], ["/a", 0]);
});
