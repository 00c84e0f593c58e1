// Real caches, which must keep neither a user's page nor a token.
import assert from "node:assert/strict";
import { request } from "node:http";
import { after, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { startNginx } from "./proxy.js";
import { launch, serve, startDemo, startExample } from "./support.js";

const browser = await launch();
after(() => browser.close());

test("nginx serves a user's streamed page to nobody else, nor a visitor's to the user", async (t) => {
  const demo = await startDemo();
  t.after(demo.stop);
  const caching = "proxy_cache pages; proxy_cache_valid 200 1m; add_header x-cache $upstream_cache_status;";
  const url = await startNginx(t, `location / { proxy_pass ${demo.url}; ${caching} }`, "proxy_cache_path cache keys_zone=pages:1m;");
  const login = await fetch(`${url}/login`, { method: "POST", body: new URLSearchParams("user=user1&password=demo"), redirect: "manual" });
  const [cookie] = login.headers.get("set-cookie").split(";");
  const load = async (headers) => {
    const response = await fetch(`${url}/streamed`, { headers });
    return `${response.headers.get("x-cache")} ${await response.text()}`;
  };
  assert.equal(await load({ cookie }), "MISS Hello, User One");
  assert.equal(await load({}), "MISS Hello, visitor");
  assert.equal(await load({}), "HIT Hello, visitor");
  assert.equal(await load({ cookie }), "MISS Hello, User One");
});

/** A little more than the ID lifetime of `signInByHeader`. */
const UNTIL_OFFER = 1100;

/**
 * A page that keeps its token as docs/programs.md says. `answers` has what the server really sent.
 * Nothing here may use Playwright's routing, which turns the browser's cache off.
 */
async function signInByHeader(t) {
  const app = await startExample("token_header", [], { PORT: "0", ID_LIFETIME: "1" });
  t.after(app.stop);
  const answers = [];
  const url = await serve(t, (incoming, response) => {
    const { method, headers, url } = incoming;
    if (!["/login", "/me", "/prices", "/news"].includes(url)) return response.setHeader("content-type", "text/html").end();
    const outgoing = request(app.url + url, { method, headers }, (answer) => {
      answers.push({ status: answer.statusCode, hasToken: "x-session-token" in answer.headers });
      answer.pipe(response.writeHead(answer.statusCode, answer.rawHeaders));
    });
    incoming.pipe(outgoing.on("error", () => response.destroy()));
  });
  const page = await browser.newPage();
  t.after(() => page.close());
  await page.goto(url);
  const call = (path, method = "GET") =>
    page.evaluate(async ({ path, method }) => {
      const response = await fetch(path, { method, headers: { "x-session-token": window.token ?? "" } });
      window.token = response.headers.get("x-session-token") ?? window.token;
      return response.text();
    }, { path, method });
  await call("/login", "POST");
  return { page, call, answers };
}

for (const { what, path, status, isCached } of [
  { what: "a response with max-age", path: "/prices", status: 200 },
  { what: "a response with an ETag", path: "/news", status: 200 },
  { what: "a 304", path: "/news", status: 304, isCached: true },
]) {
  /** Returns once the page has taken a new token from `path`. */
  const takeOffer = async ({ call, answers }) => {
    if (isCached) {
      // The first call may meet an offer on a slow machine, and then leaves nothing in the cache.
      await call(path);
      await call(path);
    }
    await setTimeout(UNTIL_OFFER);
    await call(path);
    assert.deepEqual(answers.at(-1), { status, hasToken: true });
  };

  test(`the token of ${what} comes back neither when it is stale nor when the client has dropped it`, async (t) => {
    const client = await signInByHeader(t);
    const { page, call } = client;
    await takeOffer(client);
    for (let rotations = 0; rotations < 2; rotations++) {
      await call("/me");
      await setTimeout(UNTIL_OFFER);
      await call("/me");
    }
    await call(path);
    assert.equal(await call("/me"), "ann");

    await page.evaluate(() => (window.token = ""));
    await call(path);
    assert.equal(await call("/me"), "not signed in");
  });
}
