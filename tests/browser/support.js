// Runs the demo on a free loopback port, and Chromium against it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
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

export function launch() {
  return chromium.launch({ executablePath: program("chromium"), args: ["--disable-gpu", "--disable-quic"] });
}

export async function startDemo(...flags) {
  const demo = spawn(join(target, "debug/examples/demo"), ["--port", "0", ...flags], { stdio: ["ignore", "pipe", "ignore"] });
  const [line] = await once(createInterface(demo.stdout), "line", { signal: AbortSignal.timeout(20_000) });
  return { url: line.match(/http:\S+/)[0], stop: () => demo.kill("SIGINT") };
}

export async function signIn(page, user) {
  await page.getByLabel("User").fill(user);
  await page.getByLabel("Password").fill("demo");
  await page.getByRole("button", { name: "Sign in" }).click();
  await page.waitForURL((url) => url.pathname !== "/login");
  return page;
}

export const greeting = (page) => page.getByRole("heading", { level: 1 }).innerText();
