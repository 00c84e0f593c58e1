// Real caches, which must keep neither a user's page nor a token.
import assert from "node:assert/strict";
import { test } from "node:test";
import { startNginx } from "./proxy.js";
import { startDemo } from "./support.js";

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
