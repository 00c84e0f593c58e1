// Runs the demo on a free loopback port, and Chromium against it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:http";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

const target = process.env.CARGO_TARGET_DIR ?? join(import.meta.dirname, "../../target");

export function program(name) {
  const onPath = [...process.env.PATH.split(delimiter), "/usr/sbin"].map((folder) => join(folder, name));
  const found = process.env[name.toUpperCase()] ?? onPath.find(existsSync);
  if (!found) throw new Error(`${name} is not on PATH; install it, or set ${name.toUpperCase()}`);
  return found;
}

export function launch(...flags) {
  return chromium.launch({ executablePath: program("chromium"), args: ["--disable-gpu", "--disable-quic", ...flags] });
}

export async function startExample(name, flags, env) {
  const options = { env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "ignore"] };
  const app = spawn(join(target, "debug/examples", name), flags, options);
  const [line] = await once(createInterface(app.stdout), "line", { signal: AbortSignal.timeout(20_000) });
  return { url: line.match(/http:\S+/)[0], stop: () => app.kill("SIGINT") };
}

export const startDemo = (...flags) => startExample("demo", ["--port", "0", ...flags]);

/** Serves `respond` on a free loopback port until the test ends, and returns its URL. */
export async function serve(t, respond) {
  const server = createServer(respond).listen(0, "127.0.0.1");
  await once(server, "listening");
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

export async function signIn(page, user) {
  await page.getByLabel("User").fill(user);
  await page.getByLabel("Password").fill("demo");
  await page.getByRole("button", { name: "Sign in" }).click();
  await page.waitForURL((url) => !url.pathname.endsWith("/login"));
  return page;
}

export const greeting = (page) => page.getByRole("heading", { level: 1 }).innerText();
