// An upload that nginx holds back for several rotations.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { slowLine, startNginx } from "./proxy.js";
import { html, library, newTab, openSignedIn, startSite } from "./site.js";
import { greeting, isFirefox, launch, leaveBy, signIn, startDemo } from "./support.js";

const browser = await launch();
after(() => browser.close());

async function behindNginx(t, ...flags) {
  const demo = await startDemo("--id-lifetime", "1", ...flags);
  t.after(demo.stop);
  const baseURL = await slowLine(t, await startNginx(t, `location / { proxy_pass ${demo.url}; }`), 70_000);
  const profile = await browser.newContext({ baseURL });
  t.after(() => profile.close());
  return profile;
}

/** As an app without the script, where the console's own poll goes on rotating the cookie. */
async function withoutScript(profile) {
  await profile.route("**/session.js", (route) => route.abort());
  return profile;
}

/** The cookies with which the script holds rotation back. */
async function holds(page) {
  const cookies = await page.evaluate(() => document.cookie);
  return cookies.split("; ").filter((cookie) => cookie.startsWith("__Host-session-upload-"));
}

async function open(profile) {
  const page = await profile.newPage();
  await page.goto("/");
  return page.url().includes("/login") ? signIn(page, "user1") : page;
}

/** Takes nine seconds or more, and returns the response. */
async function upload(page) {
  await page.getByLabel("File").setInputFiles({ name: "a.bin", mimeType: "text/plain", buffer: Buffer.alloc(900_000) });
  const response = page.waitForResponse("**/upload");
  await page.getByRole("button", { name: "Upload" }).click({ noWaitAfter: true });
  return response;
}

async function assertArrives(page) {
  assert.equal((await upload(page)).status(), 303);
  assert.match(await page.getByRole("status").innerText(), /Received 900\d+ bytes/);
}

test("with upload_grace and no script it arrives, while the app's own polls rotate the cookie", async (t) => {
  const page = await open(await withoutScript(await behindNginx(t)));
  await assertArrives(page);
  assert.ok(Number(await page.locator("#rotations").innerText()) >= 3);
});

test("with neither the upload is refused by name, and the session goes on", async (t) => {
  const page = await open(await withoutScript(await behindNginx(t, "--no-upload-grace")));
  let response = await upload(page);
  await page.waitForURL("**/upload");
  // nginx answers 502 instead if the refusal closes its connection while it is still sending the body.
  for (let tries = 1; tries < 4 && response.status() === 502; tries++) {
    await page.goto("/");
    response = await upload(page);
    await page.waitForURL("**/upload");
  }
  assert.equal(response.status(), 401);
  assert.match(await page.innerText("body"), /upload_grace/);
  await page.goto("/");
  assert.equal(await greeting(page), "Hello, User One");
});

test("with the script it needs no setting, while another tab polls and loads pages, and rotation resumes", async (t) => {
  const profile = await behindNginx(t, "--no-upload-grace");
  const page = await open(profile);
  const other = await open(profile);
  let isUploading = true;
  const browse = async () => {
    let loads = 0;
    for (; isUploading && loads < 60; loads++) {
      // Not the console, which could take the upload's message before its own tab does.
      await other.goto("/account/sessions");
      await other.waitForTimeout(1000);
    }
    return loads;
  };
  const [loads] = await Promise.all([browse(), assertArrives(page).finally(() => (isUploading = false))]);
  assert.ok(loads >= 3, `${loads} page loads`);
  await other.goto("/");
  assert.deepEqual(await holds(other), []);
  const [{ value }] = await profile.cookies();
  await page.close();
  await other.waitForResponse(async (response) => (await response.headerValue("set-cookie"))?.includes(value) === false);
});

const FORM = '<form method="post" action="/upload" enctype="multipart/form-data" hx-boost="true"><input type="file" name="f" aria-label="File"><button>Upload</button></form>';
const BUTTON = `<form hx-encoding="multipart/form-data"><input type="file" name="f" aria-label="File">
  <button hx-post="/upload" hx-encoding="multipart/form-data" hx-swap="none">Upload</button><p hx-get="/a" hx-trigger="every 1s" hx-swap="none"></p></form>`;
const OWN = `onsubmit="towerVigil.upload(() => fetch('/upload', { method: 'POST', body: new FormData(this), redirect: 'manual' })); return false"`;

/** A page whose only background requests are the script's, in a session that a nine-second upload outlasts. */
async function shortLived(t, body, head = "", attributes = "") {
  const files = { "/a": html(body, `data-interval="1" ${attributes}`, head && '<script src="/library.js"></script>'), "/library.js": head && library(head) };
  const site = await startSite(t, files, { flags: ["--id-lifetime", "1", "--idle", "6", "--no-upload-grace"] });
  const url = await slowLine(t, await startNginx(t, `location / { proxy_pass ${site.url}; }`), 100_000);
  const page = await openSignedIn(t, browser, url, "/a");
  // Until the click, so that choosing the file may take any time.
  await page.evaluate(() => {
    const keeper = setInterval(towerVigil.stay, 500);
    addEventListener("click", () => clearInterval(keeper), true);
  });
  return page;
}

for (const [what, body, head] of [
  ["a form", FORM],
  ["a form that a script submits", FORM.replace("<button", '<button type="button" onclick="form.submit()"')],
  ["the app's own fetch", FORM.replace("<form", `<form ${OWN}`)],
  ...(isFirefox ? [] : ["htmx 2", "htmx 4", "Turbo"]).map((name) => [`a form of ${name}`, FORM, name]),
  ...(isFirefox ? [] : ["htmx 2", "htmx 4"]).map((name) => [`a button of ${name} beside a progress bar`, BUTTON, name]),
]) {
  test(`${what} outlasts the ID lifetime and the idle timeout, and then the session times out`, async (t) => {
    const page = await shortLived(t, body, head);
    assert.equal((await upload(page)).status(), 303);
    await page.waitForURL("**/login?reason=idle_timeout**");
  });
}

test("an upload that the user stops keeps no session alive", { skip: isFirefox && "Firefox does not tell the page" }, async (t) => {
  const page = await shortLived(t, FORM);
  await page.evaluate(() => addEventListener("submit", () => setTimeout(() => setTimeout(() => stop(), 1000))));
  upload(page).catch(() => {});
  await page.waitForRequest("**/login?reason=idle_timeout**");
});

test("an upload that a Turbo visit abandons keeps no session alive", { skip: isFirefox && "the libraries run in Chromium" }, async (t) => {
  const page = await shortLived(t, FORM, "Turbo");
  await page.evaluate(() => addEventListener("turbo:submit-start", () => setTimeout(() => Turbo.visit("/a?next"), 1000)));
  upload(page).catch(() => {});
  await page.waitForURL("**/login?reason=idle_timeout&next=%2Fa%3Fnext");
});

test("an upload keeps the session alive only up to its limit", async (t) => {
  const page = await shortLived(t, "", "", 'data-upload-limit="2"');
  await page.evaluate(() => (document.body.click(), void towerVigil.upload(new Promise(() => {}))));
  await page.waitForURL("**/login?reason=idle_timeout**");
});

test("a page whose session ends amid an upload is hidden, and leaves only after it", async (t) => {
  const page = await shortLived(t, "");
  await page.evaluate(async () => {
    towerVigil.upload(new Promise((resolve) => (window.finish = resolve)));
    await fetch("/logout", { method: "POST", redirect: "manual" });
  });
  await page.getByText("until its upload is over").waitFor();
  await leaveBy(page, () => finish());
  await page.waitForURL("**/login?reason=logged_out**");
});

test("each tab has a hold of its own, which is renewed, and goes with its upload or its page", async (t) => {
  const site = await startSite(t, { "/a": html(""), "/b": "" });
  const page = await openSignedIn(t, browser, site.url, "/a");
  const other = await newTab(page, "/a");
  const begin = () => void towerVigil.upload(new Promise((resolve) => (window.finish = resolve)));
  const untilHolds = (count) => other.waitForFunction((count) => document.cookie.split("-upload-").length === count + 1, count, { polling: 100 });
  const expiry = async () => (await page.context().cookies()).find(({ name }) => name.includes("-upload-")).expires;

  await page.evaluate(begin);
  await untilHolds(1);
  const first = await expiry();
  assert.ok(Math.abs(first - Date.now() / 1000 - 90) < 10, "the hold of a tab that crashes lapses");
  await page.waitForTimeout(12_000);
  assert.ok((await expiry()) > first + 5);

  await other.evaluate(begin);
  await untilHolds(2);
  await other.evaluate(() => finish());
  await untilHolds(1);
  await page.goto("/b");
  await untilHolds(0);
});

test("the hold is set before a form's request leaves, and a form that is not sent leaves none", async (t) => {
  const form = FORM.replace('action="/upload"', 'action="/b" target="answer"');
  const site = await startSite(t, { "/a": html(`${form}<iframe name="answer"></iframe>`), "/b": "" });
  const page = await openSignedIn(t, browser, site.url, "/a");
  await page.getByLabel("File").setInputFiles({ name: "a.bin", mimeType: "text/plain", buffer: Buffer.alloc(10) });
  const atSubmit = await page.evaluate(() => {
    addEventListener("submit", (event) => event.preventDefault());
    document.forms[0].requestSubmit();
    return document.cookie;
  });
  assert.match(atSubmit, /^__Host-session-upload-\w+=slot\.$/);
  await page.waitForFunction(() => document.cookie === "");
});
