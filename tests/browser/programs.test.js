// Clients without cookies, with the very code and commands of docs/programs.md.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { promisify } from "node:util";
import { openSignedIn } from "./site.js";
import { launch, serve, startDemo, startExample, violations } from "./support.js";

const browser = await launch("--test-third-party-cookie-phaseout");
after(() => browser.close());

const MANUAL = readFileSync(join(import.meta.dirname, "../../docs/programs.md"), "utf8");
const block = (language) => MANUAL.split("```" + language + "\n")[1].split("```")[0];

test("a front end on another site signs in, polls and signs out with a header, and a third site cannot", async (t) => {
  const site = (await serve(t, (_, response) => response.setHeader("content-type", "text/html").end(`<script>${block("js")}</script>`))).replace("127.0.0.1", "localhost");
  const app = await startExample("token_header", [], { PORT: "0", ORIGIN: site });
  t.after(app.stop);
  const page = await browser.newPage();
  t.after(() => page.close());
  await page.goto(site);
  const seen = await page.evaluate(async (api) => {
    const me = async () => call(`${api}/me`, { headers: { "x-session-poll": "1" } }).then(async (r) => [await r.text(), !!r.headers.get("x-session-expires-in")]);
    const post = (path) => call(api + path, { method: "POST" }).then(() => token.length);
    return [await me(), await post("/login"), await me(), await post("/logout"), await me()];
  }, app.url);
  assert.deepEqual(seen, [["not signed in", false], 52, ["ann", true], 0, ["not signed in", false]]);
  assert.deepEqual(await page.context().cookies(), []);
  await page.goto(site.replace("localhost", "127.0.0.1"));
  await assert.rejects(page.evaluate((api) => call(`${api}/me`), app.url), /Failed to fetch/);
});

test("an app password is made, copied, used with curl, and revoked", async (t) => {
  const demo = await startDemo();
  t.after(demo.stop);
  const page = await openSignedIn(t, browser, demo.url, "/account/sessions");
  await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
  await page.getByRole("link", { name: "New app password" }).click();
  await page.getByLabel("Name").fill("Backup");
  for (const scope of ["read", "write"]) await page.getByLabel(scope).check();
  await page.getByRole("button", { name: "Create" }).dblclick();
  await page.getByRole("button", { name: "Copy" }).click();
  await page.getByRole("button", { name: "Copied" }).waitFor();
  const APP_PASSWORD = await page.evaluate(() => navigator.clipboard.readText());
  assert.match(APP_PASSWORD, new RegExp(`^${MANUAL.match(/pattern is `(.*?)`/)[1]}$`));
  assert.deepEqual(await violations(page), []);
  await page.reload();
  await page.getByText("no second one was made").waitFor();

  const shell = async (script) => {
    const env = { PATH: process.env.PATH, APP_PASSWORD };
    return (await promisify(execFile)("sh", ["-ec", script.replaceAll("http://127.0.0.1:3000", demo.url)], { env })).stdout;
  };
  const lines = block("console").split("\n");
  const commands = lines.filter((line) => line.startsWith("$ ")).map((line) => line.slice(2));
  assert.equal(await shell(commands.join("\n")), lines.filter((line) => !line.startsWith("$ ")).join("\n"));
  assert.equal(await shell(commands[1].replace("-u", "--anyauth -u")), "user1: Stay awake\n", "a client that waits to be asked");

  await page.goto("/account/sessions");
  assert.match(await page.getByRole("listitem").filter({ hasText: "Backup" }).innerText(), /used .*127\.0\.0\.1.*expires in 90 days/s);
  assert.deepEqual(await violations(page), []);
  await page.getByRole("link", { name: "Revoke Backup" }).click();
  await page.getByRole("button", { name: "Revoke" }).click();
  await page.getByText("It has been revoked").waitFor();
  assert.equal(await shell(commands[1]), "the app password has been revoked");
});
