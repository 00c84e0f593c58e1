// The script tells a person at work from a forgotten tab, and keeps what they have written.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { STRICT, events, html, newTab, openSignedIn, startSite } from "./site.js";
import { launch, leaveBy, signIn, violations } from "./support.js";

const browser = await launch();
after(() => browser.close());

const FIELDS = '<label>Text <textarea></textarea></label><label><input type="checkbox"> Box</label>';
const TEXT = "A person writes this, and loses none of it. ".repeat(2);

async function editor(t, attributes, idle = "8", body = FIELDS) {
  const site = await startSite(t, { "/edit": html(body, attributes), "/frame": FIELDS }, { flags: ["--idle", idle], policy: `${STRICT}; frame-src 'self'` });
  return { ...site, page: await openSignedIn(t, browser, site.url, "/edit") };
}

const cover = (page) => page.getByRole("heading", { name: "You have been signed out" });

/** A page with unsaved text, whose session has timed out. */
async function covered(t) {
  const { page } = await editor(t, "data-keep-input");
  await page.getByLabel("Text").pressSequentially("Draft");
  await cover(page).waitFor();
  return page;
}

test("typing keeps the session for twice its timeout, at a modest rate, and the session ends after it", async (t) => {
  const { page, activity } = await editor(t, "");
  const before = Date.now();
  await page.getByLabel("Text").pressSequentially(TEXT, { delay: 190, timeout: 60_000 });
  assert.equal(await page.getByLabel("Text").inputValue(), TEXT);
  assert.ok(activity() <= (Date.now() - before) / 800 + 1, `${activity()} requests`);
  assert.deepEqual(await events(page), []);
  await page.waitForURL("**/login?reason=idle_timeout&next=%2Fedit");
});

test("typing does not put off the polls, which carry the rotation", async (t) => {
  const { page, asked, activity } = await editor(t, 'data-interval="1"');
  await page.getByLabel("Text").pressSequentially(TEXT, { delay: 90 });
  assert.ok(asked.length - activity() >= 5, `${asked.length - activity()} polls`);
});

test("typing in a frame of the same site counts too", async (t) => {
  const { page } = await editor(t, "", "8", '<iframe src="/frame"></iframe>');
  await page.frameLocator("iframe").getByLabel("Text").pressSequentially(TEXT, { delay: 110 });
  assert.deepEqual((await events(page)).filter((name) => name === "ended"), []);
});

test("synthetic events and mouse movement are no activity", async (t) => {
  const { page, activity } = await editor(t, "");
  await page.evaluate(() => void setInterval(() => {
    for (const name of ["keydown", "beforeinput", "input", "pointerdown"]) document.body.dispatchEvent(new Event(name, { bubbles: true }));
    for (const name of ["input", "label:has(input)"]) document.querySelector(name).click();
    document.querySelector("textarea").focus();
    document.execCommand("insertText", false, "x");
  }, 100));
  for (let step = 0; step < 200 && page.url().endsWith("/edit"); step++) await page.mouse.move(step, 50).then(() => setTimeout(100), () => {});
  assert.deepEqual([new URL(page.url()).searchParams.get("reason"), activity()], ["idle_timeout", 0]);
});

test("with activity off, the warning comes amid typing and takes no key", async (t) => {
  const { page, activity } = await editor(t, 'data-activity="off"', "16");
  await page.getByLabel("Text").focus();
  let typed = "";
  for (let after = 0; after < 10 && typed.length < 1000; after += await page.getByRole("alertdialog").count()) {
    await page.keyboard.type("a ", { delay: 20 });
    typed += "a ";
  }
  assert.deepEqual([await page.getByLabel("Text").inputValue(), activity()], [typed, 0]);
  await page.getByRole("button", { name: "Stay signed in" }).click();
  await page.getByRole("alertdialog").waitFor({ state: "hidden" });
  assert.deepEqual(await events(page), ["warning", "extended"]);
});

test("unsaved input is hidden at the timeout, and is back once the same user has signed in", async (t) => {
  const page = await covered(t);
  assert.deepEqual([await page.locator("textarea").isVisible(), await page.title()], [false, "You have been signed out"]);
  await page.keyboard.press("Escape");
  await cover(page).waitFor();
  assert.deepEqual((await violations(page)).filter((found) => !found.startsWith("landmark-one-main")), []);
  const [tab] = await Promise.all([page.context().waitForEvent("page"), page.getByRole("button", { name: "Sign in again" }).click()]);
  assert.match(await tab.getByRole("alert").innerText(), /inactivity/);
  const closed = tab.waitForEvent("close");
  await signIn(tab, "user1").catch(() => {});
  await closed;
  await page.locator("textarea").waitFor();
  await page.keyboard.type(" two");
  assert.deepEqual([await page.getByLabel("Text").inputValue(), await page.title()], ["Draft two", "Editor"]);
  assert.ok((await events(page)).includes("resumed"));
});

test("another user's login discards it", async (t) => {
  const page = await covered(t);
  const tab = await page.context().newPage();
  await tab.goto("/login");
  await signIn(tab, "user2");
  assert.equal(await page.getByRole("textbox", { name: "Text" }).inputValue(), "");
});

test("the app can have a page without fields kept, and the user can discard it", async (t) => {
  const { page } = await editor(t, "");
  await page.evaluate(() => addEventListener("session:ended", ({ detail }) => (detail.keepInput = true)));
  await page.getByRole("button", { name: "Discard" }).click();
  await page.waitForURL("**/login?reason=idle_timeout**");
});

test("an hour discards it", async (t) => {
  const page = await covered(t);
  const skip = (minutes) => void (Date.now = ((now) => () => now() + minutes * 60_000)(Date.now));
  await page.evaluate(skip, 59);
  await setTimeout(1200);
  assert.equal(await page.locator("textarea").inputValue(), "Draft");
  await leaveBy(page, skip, 1);
  await page.waitForURL("**/login?reason=idle_timeout**");
});

test("a page without input leaves, and so does any page after a logout or a revocation", async (t) => {
  const { page } = await editor(t, "data-keep-input");
  await page.getByLabel("Text").press("x");
  await page.getByLabel("Text").press("Backspace");
  await page.waitForURL("**/login?reason=idle_timeout**");

  const other = (await editor(t, "data-keep-input", "60")).page;
  await other.getByLabel("Text").press("x");
  await (await newTab(other, "/")).getByRole("button", { name: "Sign out", exact: true }).click();
  await other.waitForURL("**/login?reason=logged_out**");

  const { page: third, url } = await editor(t, 'data-keep-input data-interval="1"', "60");
  await third.getByLabel("Text").press("x");
  const laptop = await openSignedIn(t, browser, url, "/account/sessions");
  await laptop.getByText("Sign out everywhere else").click();
  await laptop.getByRole("button", { name: "End 1 session" }).click();
  await third.waitForURL("**/login?reason=revoked**");
});
