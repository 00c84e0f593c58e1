// An upload that nginx holds back for several rotations.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { slowLine, startNginx } from "./proxy.js";
import { html, library, openSignedIn, startSite } from "./site.js";
import { greeting, isFirefox, launch, signIn, startDemo } from "./support.js";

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

test("with upload_grace it arrives, while the app's own polls rotate the cookie", async (t) => {
  const page = await open(await behindNginx(t));
  await assertArrives(page);
  assert.ok(Number(await page.locator("#rotations").innerText()) >= 3);
});

test("without it the upload is refused by name, and the session goes on", async (t) => {
  const page = await open(await behindNginx(t, "--no-upload-grace"));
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

test("where only the script polls, in two tabs, it needs no setting, and rotation resumes", async (t) => {
  const profile = await behindNginx(t, "--no-upload-grace");
  await profile.route("**/demo.js", (route) => route.abort());
  const [page] = [await open(profile), await open(profile)];
  await assertArrives(page);
  const [{ value }] = await profile.cookies();
  await page.close();
  const other = profile.pages()[0];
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
  await page.evaluate(() => finish());
  await page.waitForURL("**/login?reason=logged_out**");
});
