// An upload that nginx holds back for several rotations.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { slowLine, startNginx } from "./proxy.js";
import { greeting, launch, signIn, startDemo } from "./support.js";

const browser = await launch();
after(() => browser.close());

async function behindNginx(t, ...flags) {
  const demo = await startDemo("--id-lifetime", "1", ...flags);
  t.after(demo.stop);
  const baseURL = await slowLine(t, await startNginx(t, `location / { proxy_pass ${demo.url}; }`), 100_000);
  const profile = await browser.newContext({ baseURL });
  t.after(() => profile.close());
  return profile;
}

async function open(profile) {
  const page = await profile.newPage();
  await page.goto("/");
  return page.url().includes("/login") ? signIn(page, "user1") : page;
}

/** Takes nine seconds, and returns the response. */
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
  // nginx answers 502 instead if the refusal closes its connection while it is still sending the body.
  for (let tries = 1; tries < 4 && response.status() === 502; tries++) {
    await page.goto("/");
    response = await upload(page);
  }
  assert.equal(response.status(), 401);
  assert.match(await response.text(), /upload_grace/);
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
