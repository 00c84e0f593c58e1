// Forms, htmx, Turbo, proxies and frames, as ordinary apps use them.
import assert from "node:assert/strict";
import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { startNginx } from "./proxy.js";
import { LIBRARIES } from "./site.js";
import { greeting, launch, serve, signIn, startDemo, startExample } from "./support.js";

const browser = await launch("--test-third-party-cookie-phaseout");
after(() => browser.close());

async function open(t, baseURL) {
  const profile = await browser.newContext({ baseURL });
  t.after(() => profile.close());
  return profile.newPage();
}

/** A page of the demo's site with `html` on it, whose session has timed out. */
async function timedOut(t, library, html) {
  const demo = await startDemo("--idle", "1");
  t.after(demo.stop);
  const page = await open(t, demo.url);
  const script = LIBRARIES[library] ? '<script src="/library.js"></script>' : "";
  const path = join(import.meta.dirname, "node_modules", LIBRARIES[library] ?? "");
  await page.route("/library.js", (route) => route.fulfill({ path }));
  await page.route("/edit?id=7", (route) => route.fulfill({ contentType: "text/html", body: `<!doctype html>${script}<body>${html}` }));
  await page.goto("/edit?id=7");
  await page.evaluate(async () => {
    await fetch("/login", { method: "POST", body: new URLSearchParams("user=user1&password=demo"), redirect: "manual" });
    for (let tries = 0; tries < 100 && (await fetch("/status", { headers: { "x-session-poll": "1" } })).ok; tries++) {
      await new Promise((resolve) => setTimeout(resolve, 200));
    }
  });
  return page;
}

const FORM = '<form method="post" action="/count"><button>Go</button></form>';

for (const [library, what, html, next = "/edit?id=7"] of [
  ["none", "a form", FORM],
  ["htmx 2", "a click", '<button hx-post="/count">Go</button>'],
  ["htmx 4", "a click", '<button hx-post="/count">Go</button>'],
  ["htmx 2", "a boosted link", '<a hx-boost="true" href="/?to=1">Go</a>'],
  ["htmx 4", "a boosted link", '<a hx-boost="true" href="/?to=1">Go</a>'],
  ["Turbo", "a form", FORM],
  ["Turbo", "a link", '<a href="/?to=1">Go</a>', "/?to=1"],
  ["Turbo", "a frame", '<turbo-frame id="a"><a href="/?to=1">Go</a></turbo-frame>'],
]) {
  test(`after the timeout, ${what} (library: ${library}) leads to the login page, with the reason and the way back`, async (t) => {
    const page = await timedOut(t, library, html);
    await page.getByText("Go").click();
    await page.waitForURL("**/login?**");
    assert.match(await page.getByRole("alert").innerText(), /inactivity/);
    assert.equal(new URL(page.url()).searchParams.get("next"), next);
  });
}

test("a failed fetch and a failed image leave the reason for the next page", async (t) => {
  const page = await timedOut(t, "none", "");
  await page.evaluate(async () => {
    await fetch("/status");
    await Object.assign(new Image(), { src: "/status?image" }).decode().catch(() => {});
  });
  await page.goto("/");
  assert.match(await page.getByRole("alert").innerText(), /inactivity/);
});

test("under a prefix that nginx strips, every link and redirect works", async (t) => {
  const demo = await startDemo("--base-path", "/app");
  t.after(demo.stop);
  const page = await open(t, await startNginx(t, `location /app/ { proxy_pass ${demo.url}/; }`));
  await page.goto("/app/admin/sessions");
  await signIn(page, "admin");
  assert.equal(new URL(page.url()).pathname, "/app/admin/sessions");
  for (const path of ["/app/admin/sessions", "/app/account/sessions", "/app/admin/sessions/confirm?user=admin"]) {
    await page.goto(path);
    const links = await page.$$eval("[href], [action]", (all) => all.map((each) => each.getAttribute("href") ?? each.getAttribute("action")));
    assert.deepEqual(links.filter((link) => link.startsWith("/") && !link.startsWith("/app/")), []);
    assert.ok(links.length > 1);
  }
  await page.getByText("Back to the app").click();
  assert.equal(await greeting(page), "Hello, Administrator");
  const tab = await page.context().newPage();
  await tab.goto("/app/admin/sessions/confirm?user=admin");
  await tab.getByRole("button", { name: "End 1 session" }).click();
  await Promise.all([page, tab].map((each) => each.waitForURL("**/app/login?**next=%2Fapp%2F**")));
});

test("confirming the password keeps “remember me”", async (t) => {
  const demo = await startDemo();
  t.after(demo.stop);
  const page = await open(t, demo.url);
  await page.goto("/login");
  await page.getByLabel("Remember me").check();
  const [before] = await (await signIn(page, "admin")).context().cookies();
  await page.goto("/login?reason=login_too_old");
  const [cookie] = await (await signIn(page, "admin")).context().cookies();
  assert.ok(cookie.value !== before.value && Math.abs(cookie.expires - before.expires) < 60, `${cookie.expires}`);
});

test("a partitioned cookie works in another site's frame, and is kept apart", async (t) => {
  const app = await startExample("embedded", [], { PORT: "0" });
  t.after(app.stop);
  const site = await serve(t, (_, response) => response.setHeader("content-type", "text/html").end(`<iframe src="${app.url}"></iframe>`));
  const page = await open(t, site);
  for (const visit of [1, 2]) {
    await page.goto("/");
    assert.match(await page.frameLocator("iframe").locator("body").innerText(), new RegExp(`number ${visit}`));
  }
  await page.goto(app.url);
  assert.match(await page.innerText("body"), /number 1/, "the app's own site has another cookie");
});

test("nginx on a Unix socket names the client", async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "socket-"));
  const app = await startExample("unix_socket", [], { SOCKET: join(folder, "app") });
  t.after(() => (app.stop(), rmSync(folder, { recursive: true })));
  for (const path of [folder, join(folder, "app")]) chmodSync(path, 0o777);
  const url = await startNginx(t, `location / { proxy_pass ${app.url}; proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for; }`);
  assert.equal(await (await fetch(url, { headers: { "x-forwarded-for": "192.0.2.1" } })).text(), "Some(127.0.0.1)\n");
});
