// Device-bound sessions over local HTTPS. Chromium binds them, with software keys, and Firefox does not.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { X509Certificate, createHash } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { request } from "node:http";
import { createServer } from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { chromium } from "playwright-core";
import { greeting, isFirefox, launchFirefox, program, serve, signIn, startDemo, startExample } from "./support.js";

const folder = mkdtempSync(join(tmpdir(), "binding-"));
after(() => rmSync(folder, { recursive: true, maxRetries: 5 }));
const flags = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=localhost -addext subjectAltName=DNS:localhost -keyout key -out cert";
execFileSync(program("openssl"), flags.split(" "), { cwd: folder, stdio: "ignore" });
const [key, cert] = ["key", "cert"].map((name) => readFileSync(join(folder, name)));
const pin = createHash("sha256").update(new X509Certificate(cert).publicKey.export({ type: "spki", format: "der" })).digest("base64");

const LIFETIME = 8000;
const chromiumOnly = { skip: isFirefox && "Firefox does not bind sessions" };

/** The demo under /app, behind TLS. */
async function startSite(t, lifetime = LIFETIME) {
  return behindTls(t, await startDemo("--bind", `${lifetime / 1000}`, "--base-path", "/app"), "/app");
}

/** `log` has the outcome of each request that reaches the two endpoints, and `renewals` the path of each pass after the first. */
async function behindTls(t, app, base = "") {
  t.after(app.stop);
  const site = { direct: app.url, log: [], renewals: [], fault: () => null };
  const server = createServer({ key, cert }, (incoming, response) => {
    const action = incoming.url.match(/session-binding=(\w+)/)?.[1];
    const path = incoming.url.split("?")[0];
    const fault = action && site.fault(action, incoming.headers, path);
    if (fault === "outage") return response.writeHead(503).end();
    const outgoing = request(app.url + (incoming.url.startsWith(base) ? incoming.url.slice(base.length) : incoming.url), { method: incoming.method, headers: incoming.headers }, (answer) => {
      if (action === "renew" && answer.headers["set-cookie"]) site.renewals.push(path);
      if (action && answer.statusCode !== 404) site.log.push(`${action} ${answer.statusCode}${answer.statusCode === 200 && !answer.headers["set-cookie"] ? " stop" : ""}`);
      if (fault === "lost") return response.writeHead(502).end();
      answer.pipe(response.writeHead(answer.statusCode, answer.rawHeaders));
    });
    incoming.pipe(outgoing.on("error", () => response.destroy()));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  site.url = `https://localhost:${server.address().port}${base}`;
  site.count = (entry) => site.log.filter((other) => other === entry).length;
  site.saw = async (entry, count = 1) => {
    for (let tries = 0; site.count(entry) < count; tries++) {
      assert.ok(tries < 200, `no "${entry}" in ${site.log}`);
      await setTimeout(50);
    }
  };
  return site;
}

/** A profile on disk. Chromium renews a cookie of a few seconds at every request, which soon spends its quota of signatures. */
async function openProfile(t, { hasQuota = true, path = mkdtempSync(join(folder, "profile-")) } = {}) {
  const features = `DeviceBoundSessions:RefreshQuota/${hasQuota},EnableBoundSessionCredentialsSoftwareKeysForManualTesting`;
  const args = ["--disable-gpu", `--ignore-certificate-errors-spki-list=${pin}`, `--enable-features=${features}`];
  const profile = await chromium.launchPersistentContext(path, { executablePath: program("chromium"), args });
  t.after(() => profile.close());
  return Object.assign(profile.pages()[0], { path });
}

/** Sends the login form, and returns once the browser has what it will get of the registration. */
async function register(page, site, user) {
  const registered = site.count("register 200");
  await signIn(page, user);
  await site.saw("register 200", registered + 1);
  const passes = async () => (await page.context().cookies()).filter(({ name }) => name.includes("bound")).length;
  for (let tries = 0; tries < 100 && !site.fault() && (await passes()) <= registered; tries++) await setTimeout(50);
  return page;
}

async function signedIn(page, site, user = "user1", query = "") {
  await page.goto(`${site.url}/login${query}`);
  return register(page, site, user);
}

async function look(page, site, query = "") {
  const response = await page.goto(`${site.url}/account/sessions${query}`);
  if (response.status() === 503) return response.headers()["x-session-end-reason"];
  return (await page.getByText("Device-bound").count()) > 0 ? "bound" : page.url().includes("/login") ? "refused" : "unbound";
}

test("copied cookies stop working within a lifetime, and the owner goes on", chromiumOnly, async (t) => {
  const site = await startSite(t);
  const page = await signedIn(await openProfile(t, { hasQuota: false }), site);
  for (const renewals of [1, 2]) {
    await setTimeout(LIFETIME);
    assert.equal(await look(page, site), "bound");
    assert.ok(site.count("renew 200") >= renewals, `${site.log}`);
  }
  if (process.env.SHOTS) await page.screenshot({ path: `${process.env.SHOTS}/bound.png` });
  await setTimeout(LIFETIME);
  await look(page, site);
  await page.goto("about:blank");
  const cookies = await page.context().cookies();
  assert.deepEqual(cookies.map(({ name }) => name.replace(/-\w{8}$/, "")).sort(), ["__Host-session", "__Host-session-bound"]);
  const steal = async (some) => {
    const headers = { cookie: some.map(({ name, value }) => `${name}=${value}`).join("; ") };
    const response = await fetch(`${site.direct}/account/sessions`, { headers, redirect: "manual" });
    return response.headers.get("x-session-end-reason") ?? response.status;
  };
  const token = cookies.filter(({ name }) => name === "__Host-session");
  assert.deepEqual([await steal(cookies), await steal(token)], [200, "proof_missing"]);
  await setTimeout(LIFETIME);
  assert.deepEqual([await steal(cookies), await steal(token)], ["proof_missing", "proof_missing"]);
  assert.equal(await look(page, site), "bound");
  t.diagnostic(site.log.join(", "));
});

test("two accounts are bound each on its own, and a logout stops one", chromiumOnly, async (t) => {
  const site = await startSite(t, 600_000);
  const page = await signedIn(await signedIn(await openProfile(t), site), site, "user2", "?account=2");
  assert.deepEqual([await look(page, site, "?account=2"), await look(page, site)], ["bound", "bound"]);
  await page.goto(site.url + "/");
  await page.getByRole("button", { name: "Sign out", exact: true }).click();
  await site.saw("renew 200 stop");
  assert.deepEqual([await look(page, site, "?account=2"), await look(page, site)], ["bound", "refused"]);
  // The first login is offered a second path too, whose registration finds it bound already.
  const accepted = site.log.filter((line) => line !== "register 400");
  assert.deepEqual(accepted, ["register 200", "register 200", "renew 200 stop"]);
});

test("an outage and a lost response during a proof sign nobody out", chromiumOnly, async (t) => {
  const site = await startSite(t, 12_000);
  const page = await signedIn(await openProfile(t, { hasQuota: false }), site);
  await page.goto("about:blank");
  await setTimeout(12_000);
  for (const fault of [() => "outage", (_, headers) => headers["secure-session-response"] && "lost"]) {
    site.fault = fault;
    assert.equal(await look(page, site), "proof_missing");
  }
  site.fault = () => null;
  // Chromium backs off after several failures.
  for (let tries = 0; tries < 30 && (await look(page, site)) === "proof_missing"; tries++) await setTimeout(1000);
  assert.equal(await look(page, site), "bound", `${site.log}`);
});

test("a browser that never hears of its registration stays signed in, unbound", chromiumOnly, async (t) => {
  const site = await startSite(t, 16_000);
  site.fault = () => "lost";
  const page = await signedIn(await openProfile(t), site);
  await setTimeout(10_500);
  assert.equal(await look(page, site), "unbound");
  await setTimeout(6000);
  assert.equal(await look(page, site), "unbound");
});

test("a pass that the server does not know costs one detour, and a link from another site works", chromiumOnly, async (t) => {
  const site = await startSite(t, 600_000);
  const page = await signedIn(await openProfile(t), site);
  await look(page, site);
  await setTimeout(10_000);
  const pass = (await page.context().cookies()).find(({ name }) => name.includes("bound"));
  await page.context().addCookies([{ ...pass, value: "forgotten" }]);
  assert.equal(await look(page, site), "bound");
  await page.goto(await serve(t, (_, response) => response.setHeader("content-type", "text/html").end(`<a href="${site.url}/">Console</a>`)));
  await page.context().clearCookies({ name: pass.name });
  await page.getByRole("link").click();
  assert.equal(await greeting(page), "Hello, User One");
  assert.equal(site.count("renew 200"), 2);
});

test("a remembered session is still bound after a restart of the browser", chromiumOnly, async (t) => {
  const [site, first] = [await startSite(t, 600_000), await openProfile(t)];
  await first.goto(`${site.url}/login`);
  await first.getByRole("checkbox").check();
  await register(first, site, "user1");
  await look(first, site);
  await first.context().close();
  await setTimeout(10_000);
  const page = await openProfile(t, { path: first.path });
  await page.context().clearCookies({ name: /bound/ });
  assert.deepEqual([await look(page, site), site.count("renew 200")], ["bound", 1]);
});

const SHORT = 4000;

async function startApp(t, ...flags) {
  return behindTls(t, await startExample("device_binding", ["--port", "0", "--lifetime", `${SHORT / 1000}`, ...flags]));
}

/** Signs in at `path` in a new profile, and returns once a registration has had that `outcome`. */
async function signedInAt(t, site, path, outcome = "register 200") {
  const page = await openProfile(t, { hasQuota: false });
  const before = site.count(outcome);
  await page.goto(site.url + path);
  await page.getByRole("button").click();
  await site.saw(outcome, before + 1);
  return page;
}

/** The heading of the page at `path`, when it is the first request after the pass has run out. */
async function afterAPause(page, site, path) {
  await setTimeout(SHORT + 500);
  await page.goto(site.url + path);
  return greeting(page);
}

test("the pass is renewed for every page, wherever the login is", { ...chromiumOnly, concurrency: 3 }, async (t) => {
  const cases = [
    { layer: "layer", login: "/", next: "/account/orders", renewsAt: "/session-binding" },
    { layer: "layer", login: "/account", next: "/account/orders", renewsAt: "/account/session-binding" },
    { layer: "layer", login: "/login", next: "/home", renewsAt: "/login/session-binding" },
    { layer: "route_layer", login: "/account", next: "/home", renewsAt: "/account" },
    { layer: "merge", login: "/account", next: "/home", renewsAt: "/account" },
    { layer: "nest", prefix: "/app", login: "/account", next: "/app/home", renewsAt: "/app/account" },
  ];
  await Promise.all(cases.map(({ layer, prefix = "", login, next, renewsAt }) => t.test(`${login} under ${layer}`, async (t) => {
    const site = await startApp(t, "--layer", layer, "--login", login, "--next", next);
    const page = await signedInAt(t, site, prefix + login);
    // For its first ten seconds, a session is served without a pass, and so no page would be made to renew.
    if (layer !== "layer") await setTimeout(10_000 - SHORT);
    for (const path of ["/account/orders", login]) {
      assert.equal(await afterAPause(page, site, prefix + path), "bound", `${path}: ${site.log}`);
    }
    assert.deepEqual([...new Set(site.renewals)], [renewsAt]);
  })));
});

test("a login that cannot be renewed for its pages stays signed in, unbound", { ...chromiumOnly, concurrency: 3 }, async (t) => {
  const cases = [
    { layer: "merge", login: "/", at: "/", next: "/account/orders" },
    { layer: "nest", login: "/", at: "/app", next: "/app/account/orders" },
    { layer: "route_layer", login: "/account", at: "/account", next: "/account/orders" },
  ];
  await Promise.all(cases.map(({ layer, login, at, next }) => t.test(`${login} under ${layer}`, async (t) => {
    const site = await startApp(t, "--layer", layer, "--login", login, "--next", next);
    const page = await signedInAt(t, site, at, "register 400");
    assert.equal(await afterAPause(page, site, next), "unbound");
    assert.deepEqual(site.log, ["register 400"]);
  })));
});

test("a session that renews at the login's path moves to the dedicated one", chromiumOnly, async (t) => {
  const site = await startApp(t, "--login", "/account");
  site.fault = (_action, _headers, path) => path.endsWith("/session-binding") && "outage";
  const early = await signedInAt(t, site, "/account");
  site.fault = () => null;
  await (await signedInAt(t, site, "/account")).context().close();
  site.renewals.length = 0;
  assert.equal(await afterAPause(early, site, "/home"), "bound");
  assert.equal(await afterAPause(early, site, "/account/orders"), "bound");
  assert.deepEqual([...new Set(site.renewals)], ["/account", "/account/session-binding"]);
});

test("Firefox works unbound", { skip: !isFirefox && "this is Chromium" }, async (t) => {
  const [site, browser] = [await startSite(t), await launchFirefox()];
  t.after(() => browser.close());
  const page = await (await browser.newContext({ ignoreHTTPSErrors: true })).newPage();
  await page.goto(`${site.url}/login`);
  await signIn(page, "user1");
  await setTimeout(11_000);
  assert.deepEqual([await look(page, site), site.log], ["unbound", []]);
});
