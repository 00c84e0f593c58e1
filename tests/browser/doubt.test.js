// Pages whose session may have ended: offline, after Back, and in a layout that visitors see too.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { BACK_FILES, BACK_OPTIONS } from "./back.js";
import { events, html, openSignedIn, startSite } from "./site.js";
import { isFirefox, launch, launchWithBackCache, leaveBy, signIn, violations } from "./support.js";

const browser = await launch();
after(() => browser.close());

const FIELD = '<textarea aria-label="Text"></textarea>';

for (const state of ["cut", "silent"]) {
  test(`on a line that is ${state}, the page is hidden at its deadline, and comes back whole if the session is live`, async (t) => {
    const site = await startSite(t, { "/a": html(FIELD, 'data-activity="off"') }, { flags: ["--idle", "8", "--id-lifetime", "1h"] });
    const page = await openSignedIn(t, browser, site.url, "/a");
    await page.getByLabel("Text").pressSequentially("Draft");
    const cookie = (await page.context().cookies()).map(({ name, value }) => `${name}=${value}`).join("; ");
    const elsewhere = setInterval(() => fetch(`${site.direct}/status`, { headers: { cookie } }).catch(() => null), 500);
    t.after(() => clearInterval(elsewhere));
    site.line.state = state;

    await page.getByRole("heading", { name: "No connection" }).waitFor({ timeout: 15_000 });
    assert.equal(await page.getByLabel("Text").isVisible(), false);
    assert.deepEqual(await violations(page), []);
    site.line.state = "up";
    await page.getByLabel("Text").waitFor();
    assert.deepEqual([await page.getByLabel("Text").inputValue(), await page.title()], ["Draft", "Editor"]);
    assert.ok(!(await events(page)).includes("ended"));
  });
}

test("a session that has ended meanwhile is treated as usual once the line is back", async (t) => {
  const site = await startSite(t, { "/a": html(FIELD, "data-keep-input") }, { flags: ["--idle", "6"] });
  const page = await openSignedIn(t, browser, site.url, "/a");
  await page.getByLabel("Text").pressSequentially("Draft");
  site.line.state = "cut";
  await page.getByRole("heading", { name: "No connection" }).waitFor();
  await setTimeout(1000);
  site.line.state = "up";

  const again = page.getByRole("button", { name: "Sign in again" });
  const [login] = await Promise.all([page.context().waitForEvent("page"), again.click()]);
  await login.getByLabel("User").waitFor();
  await page.bringToFront();
  await Promise.all([login.waitForEvent("load"), again.click()]);
  assert.equal(page.context().pages().length, 2, "a second press opens no third tab");
  await signIn(login, "user1").catch(() => assert.ok(login.isClosed()));
  await page.getByLabel("Text").waitFor();
  assert.equal(await page.getByLabel("Text").inputValue(), "Draft");
});

test("“Stay signed in” says that the line is down, and takes effect when it is back", async (t) => {
  const site = await startSite(t, { "/a": html("", 'data-activity="off"') }, { flags: ["--idle", "20"] });
  const page = await openSignedIn(t, browser, site.url, "/a");
  const stay = page.getByRole("button", { name: "Stay signed in" });
  await stay.waitFor();
  site.line.state = "cut";
  await stay.click();
  await page.getByText("The server cannot be reached").waitFor();
  site.line.state = "up";
  await page.getByRole("alertdialog").waitFor({ state: "hidden" });
  assert.deepEqual(await events(page), ["warning", "extended"]);
});

test("after a sign-out, Back never shows the page from the back-forward cache", { skip: isFirefox && "its driver loses a page that is restored" }, async (t) => {
  const own = await launchWithBackCache();
  const site = await startSite(t, BACK_FILES, BACK_OPTIONS);
  const page = await openSignedIn(t, own, site.url, "/secret");
  t.after(() => own.close());
  const witness = await page.context().newPage();
  await witness.goto("/plain");
  const noted = () => witness.evaluate(() => ({ ...localStorage }));
  const client = await page.context().newCDPSession(page);
  const run = (expression) => client.send("Runtime.evaluate", { expression, userGesture: true });
  await page.bringToFront();

  await run('document.querySelector("a").click()');
  await page.waitForURL("**/plain");
  await run("history.back()");
  await witness.waitForFunction(() => localStorage.seen, null, { polling: 100 });
  await witness.evaluate(() => localStorage.clear());

  const atLogin = () => page.waitForRequest("**/login?**");
  await Promise.all([atLogin(), run('document.querySelector("button").click()')]);
  await setTimeout(2000);
  await Promise.all([atLogin(), run("history.back()")]);
  assert.deepEqual(await noted(), { restored: "yes" });
});

test("with data-public a visitor stays and asks nothing, and a user's page is loaded again when the session ends", async (t) => {
  const layout = ({ cookie }) => html(`<p>${cookie?.includes("__Host-session=") ? "For a user" : "For anyone"}</p>`, "data-public");
  const site = await startSite(t, { "/a": layout }, { flags: ["--idle", "6"] });
  const visitor = await (await browser.newContext({ baseURL: site.url })).newPage();
  t.after(() => visitor.context().close());
  await visitor.goto("/a");
  await setTimeout(1500);
  assert.deepEqual([new URL(visitor.url()).pathname, site.asked.length], ["/a", 0]);

  const page = await openSignedIn(t, browser, site.url, "/a#part");
  await page.getByRole("alertdialog").waitFor();
  await page.waitForEvent("load");
  await setTimeout(1500);
  assert.deepEqual([new URL(page.url()).pathname, await page.locator("dialog").count(), await events(page)], ["/a", 0, []]);
});

test("with data-public, Back after a sign-out does not leave a user's copy on the screen", { skip: isFirefox && "its driver loses a page that is restored" }, async (t) => {
  const body = ({ cookie }) => (cookie?.includes("__Host-session=") ? '<form method="post" action="/logout"><button>Sign out</button></form>' : "For anyone");
  const site = await startSite(t, { "/a": (headers) => html(body(headers), "data-public") }, { cacheControl: "private, no-cache" });
  const page = await openSignedIn(t, browser, site.url, "/a");
  await page.getByRole("button", { name: "Sign out" }).click();
  await page.waitForURL("**/login?**");
  await leaveBy(page, () => history.back());
  await page.getByText("For anyone").waitFor();
});
