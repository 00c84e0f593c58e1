// The demo in a real browser. A browser has no clock to inject, so these use short timeouts and
// wait for conditions. Run them with .ci/browser.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { greeting, launch, signIn, startDemo, watchErrors } from "./support.js";

const browser = await launch();
after(() => browser.close());

/** Starts a demo, and returns a function that opens a new browser profile on it. */
async function demo(t, ...flags) {
  const { url, stop } = await startDemo(...flags);
  const problems = [];
  t.after(stop);
  t.after(() => assert.deepEqual(problems, []));
  return async (user, options = {}) => {
    const profile = await browser.newContext({ baseURL: url, ...options });
    t.after(() => profile.close());
    watchErrors(profile, problems);
    const page = await profile.newPage();
    await page.goto("/login");
    return user ? signIn(page, user) : page;
  };
}

async function newTab(page, path) {
  const tab = await page.context().newPage();
  await tab.goto(path);
  return tab;
}

async function assertSignedOut(page, reason, words) {
  await page.waitForURL(`**/login?**reason=${reason}**`);
  assert.match(await page.getByRole("alert").innerText(), words);
}

test("tabs that only poll are signed out on time and told why", async (t) => {
  const page = await (await demo(t, "--idle", "8", "--id-lifetime", "2"))("user1");
  let polls = 0;
  page.on("request", (request) => (polls += "x-session-poll" in request.headers()));
  const [before, tab, opened] = [Date.now(), await newTab(page, "/?from=here"), Date.now()];
  await Promise.all([page, tab].map((each) => assertSignedOut(each, "idle_timeout", /inactivity/)));
  const elapsed = Date.now() - before;
  assert.ok(elapsed > 7_900 && Date.now() - opened < 14_000 && polls > 3, `${elapsed} ms, ${polls} polls`);
  assert.equal(new URL((await signIn(tab, "user1")).url()).search, "?from=here");
});

test("the warning shows in every tab, and one click on it keeps all signed in", async (t) => {
  const page = await (await demo(t, "--idle", "12"))("user1");
  const tab = await newTab(page, "/");
  for (const each of [page, tab]) await each.getByRole("alertdialog").waitFor();
  assert.match(await tab.getByRole("alertdialog").innerText(), /signed out in 0:0\d\.\s+Stay signed in/);
  await page.keyboard.press("Enter");
  for (const each of [page, tab]) await each.getByRole("alertdialog").waitFor({ state: "hidden" });
  assert.match(await tab.locator("[data-session-countdown]").innerText(), /0:(0[7-9]|1[0-2])/);
});

test("an active tab with bursts of parallel fetches stays in across many rotations", async (t) => {
  const page = await (await demo(t, "--idle", "8", "--id-lifetime", "3"))("user1");
  const { sent, status } = await page.evaluate(async () => {
    const get = () => fetch("/status").then((response) => response.json());
    let sent = 0;
    for (const until = Date.now() + 120_000; sent < 100_000 && Date.now() < until && (await get()).rotations < 12; sent += 12) {
      await Promise.all(Array.from({ length: 12 }, () => fetch("/count", { method: "POST", redirect: "manual" })));
    }
    return { sent, status: await get() };
  });
  assert.equal(status.count, sent);
  assert.ok(status.rotations >= 12, `${status.rotations} rotations`);
  assert.equal(await greeting(page), "Hello, User One");
});

test("two accounts work in two tabs", async (t) => {
  const first = await (await demo(t))("user1");
  const [second] = await Promise.all([first.context().waitForEvent("page"), first.getByText("Add an account").click()]);
  await signIn(second, "admin");
  await second.getByRole("button", { name: "Add one" }).click();
  await second.locator("#count", { hasText: "1" }).waitFor();
  await first.reload();
  assert.deepEqual([await greeting(first), await greeting(second)], ["Hello, User One", "Hello, Administrator"]);
  assert.equal(await first.locator("#count").innerText(), "0");

  await second.getByText("All sessions").click();
  await second.getByRole("searchbox").fill("user");
  await second.getByRole("button", { name: "Search" }).click();
  await second.getByText("Back to the app").click();
  await second.getByRole("heading", { name: "Hello, Administrator" }).waitFor();
  await second.getByRole("button", { name: "Sign out of all" }).click();
  await first.waitForURL("**/login?**");
  await second.waitForURL((url) => url.pathname === "/login");
  assert.deepEqual(await first.context().cookies(), []);
});

test("an administrator without JavaScript ends a session, and that browser lands on the login page", async (t) => {
  const open = await demo(t);
  const [user, other, admin] = [await open("user1"), await open("user2"), await open("admin", { javaScriptEnabled: false })];
  await admin.goto("/admin/sessions");
  assert.equal(await admin.locator("tr.session").count(), 3);
  await admin.locator("tbody", { hasText: "User One" }).getByRole("checkbox").press("Space");
  await admin.getByRole("button", { name: "End ticked sessions" }).press("Enter");
  await admin.getByRole("button", { name: "End 1 session" }).press("Enter");
  assert.equal(await admin.getByRole("status").innerText(), "Ended 1 session.");
  await assertSignedOut(user, "revoked", /administrator/);
  assert.equal((await other.goto("/admin/sessions")).status(), 403);
});

test("a user signs out their other devices", async (t) => {
  const open = await demo(t);
  const [phone, laptop] = [await open("user1"), await open("user1")];
  await laptop.getByText("Your devices").click();
  await laptop.getByText("Sign out everywhere else").click();
  await laptop.getByRole("button", { name: "End 1 session" }).click();
  await assertSignedOut(phone, "revoked", /another device/);
  await laptop.getByRole("status").waitFor();
  await laptop.waitForLoadState();
  assert.equal(await laptop.getByRole("listitem").count(), 1);
});

test("a cookie copied to a second profile goes stale, and its use is noticed", async (t) => {
  const open = await demo(t, "--id-lifetime", "1");
  const [owner, thief] = [await open("user1"), await open()];
  const rotations = Number(await owner.locator("#rotations").innerText());
  const copy = await owner.context().cookies();
  const later = Array.from({ length: 30 }, (_, n) => rotations + 4 + n);
  await owner.locator("#rotations", { hasText: new RegExp(`^(${later.join("|")})$`) }).waitFor();
  await thief.context().addCookies(copy);
  await thief.goto("/");
  await Promise.all([thief, owner].map((each) => assertSignedOut(each, "token_reused", /old copy/)));
});

test("a tab stops showing a user once another has signed in", async (t) => {
  const page = await (await demo(t))("user1");
  await page.locator("[data-session-countdown]", { hasText: ":" }).waitFor();
  // The emptied page's own timers go on while the next one loads.
  await page.route((url) => url.pathname === "/", (route) => setTimeout(() => route.continue(), 1500));
  await signIn(await newTab(page, "/login"), "user2");
  await page.getByRole("heading", { name: "Hello, User Two" }).waitFor();
});

test("the way back after a login never leaves the site", async (t) => {
  const page = await (await demo(t))();
  const { origin } = new URL(page.url());
  await page.goto("/login?next=//elsewhere.invalid/");
  assert.equal((await signIn(page, "user1")).url(), `${origin}/`);
});
