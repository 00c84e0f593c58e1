// Two tenants on one host, in examples/tenants.rs.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { launch, leaveBy, startExample } from "./support.js";

const browser = await launch();
after(() => browser.close());

test("one browser is signed in to two tenants, and leaving one leaves the other alone", async (t) => {
  const app = await startExample("tenants", [], { PORT: "0" });
  t.after(app.stop);
  const profile = await browser.newContext({ baseURL: app.url });
  t.after(() => profile.close());
  const signIn = async (tenant) => {
    const page = await profile.newPage();
    await page.goto(`/${tenant}/devices`);
    assert.equal(new URL(page.url()).pathname, `/${tenant}/login`);
    await page.getByRole("button").click();
    await page.getByRole("heading", { name: "Your devices" }).waitFor();
    return page;
  };
  const acme = await signIn("acme");
  const globex = await signIn("globex");
  assert.equal((await profile.cookies()).length, 2);

  await leaveBy(globex, () => fetch("/globex/logout", { method: "POST" }).then(() => void towerVigil.check()));
  await globex.waitForURL(/\/globex\/login\?reason=logged_out/);
  assert.equal(await acme.evaluate(() => towerVigil.check()), true);
  assert.equal(new URL(acme.url()).pathname, "/acme/devices");
  assert.equal((await acme.goto("/initech/login")).status(), 404);
});
