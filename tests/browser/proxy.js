// A real nginx in front of an app, and a slow line in front of that.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { setTimeout } from "node:timers/promises";
import { program } from "./support.js";

async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

/** nginx with its defaults, `location` as its only rule, and any `settings` for its `http` block. Returns its URL. */
export async function startNginx(t, location, settings = "") {
  const [folder, probe] = [mkdtempSync(join(tmpdir(), "nginx-")), createServer()];
  const port = await listen(probe);
  await once(probe.close(), "close");
  chmodSync(folder, 0o755);
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${kind};`).join(" ");
  const http = `access_log off; ${paths} ${settings} server { listen 127.0.0.1:${port}; ${location} }`;
  writeFileSync(join(folder, "nginx.conf"), `daemon off; pid nginx.pid; events {} http { ${http} }`);
  const nginx = spawn(program("nginx"), ["-p", folder, "-c", "nginx.conf", "-e", "error.log"], { stdio: "inherit" });
  t.after(async () => {
    if (nginx.kill()) await once(nginx, "exit");
    rmSync(folder, { recursive: true });
  });
  const url = `http://127.0.0.1:${port}`;
  for (let tries = 0; tries < 200; tries++) {
    if (await fetch(url, { redirect: "manual" }).catch(() => null)) return url;
    await setTimeout(50);
  }
  throw new Error("nginx did not start");
}

/** Passes each connection on to `url`, at `rate` bytes a second upstream. Returns its own URL. */
export async function slowLine(t, url, rate) {
  async function* slowly(chunks) {
    for await (const chunk of chunks) {
      await setTimeout((1000 * chunk.length) / rate);
      yield chunk;
    }
  }
  const relay = createServer((near) => pipeline(near, slowly, connect(new URL(url).port, "127.0.0.1"), near, () => {}));
  t.after(() => relay.close().unref());
  return `http://127.0.0.1:${await listen(relay)}`;
}
