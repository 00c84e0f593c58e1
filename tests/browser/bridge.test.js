// examples/axum_login, whose handlers know only axum-login.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { greeting, launch, signIn, startExample } from "./support.js";

const browser = await launch();
after(() => browser.close());

test("a user of axum-login sees their devices, and signs one out", async (t) => {
  const app = await startExample("axum_login", [], { PORT: "0" });
  t.after(app.stop);
  const open = async () => {
    const page = await browser.newPage({ baseURL: app.url });
    await page.goto("/");
    return signIn(page, "ann");
  };
  const [laptop, phone] = [await open(), await open()];
  assert.equal(await greeting(phone), "Hello, ann");
  await laptop.goto("/account/sessions");
  await laptop.getByRole("link", { name: "Sign out everywhere else" }).click();
  await laptop.getByRole("button", { name: "End 1 session" }).click();
  await laptop.waitForURL((url) => !url.pathname.includes("confirm"));
  await Promise.all([phone.reload(), laptop.goto("/")]);
  assert.deepEqual([new URL(phone.url()).pathname, await greeting(laptop)], ["/login", "Hello, ann"]);
});
