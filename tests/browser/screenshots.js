// Pictures of every page, wide and narrow, light and dark: `node screenshots.js FOLDER`.
// The README's is admin-wide.png.
import { launch, signIn, startDemo } from "./support.js";

/** @type {[user: string, agent: string, path: string][]} */
const OTHERS = [
  ["admin", "Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X) AppleWebKit/605.1.15 Version/17.5 Mobile/15E148 Safari/604.1", "/"],
  ["user1", "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:128.0) Gecko/20100101 Firefox/128.0", "/account/sessions"],
  ["user1", "Mozilla/5.0 (Linux; Android 14) AppleWebKit/537.36 Chrome/126.0.0.0 Mobile Safari/537.36", "/"],
  ["user2", "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 Version/17.5 Safari/605.1.15", "/status"],
];
const PAGES = {
  login: "/login?reason=idle_timeout",
  console: "/",
  admin: "/admin/sessions",
  devices: "/account/sessions",
  confirm: "/admin/sessions/confirm?user=user1",
  everyone: "/admin/sessions/confirm?everyone=true",
  missing: "/account/sessions/confirm?id=0",
};

const [browser, demo] = [await launch(), await startDemo("--idle", "2m")];
try {
  /** @param {string} user @param {string} [userAgent] */
  const open = async (user, userAgent) => {
    const page = await (await browser.newContext({ baseURL: demo.url, userAgent })).newPage();
    await page.goto("/login");
    return signIn(page, user);
  };
  for (const [at, [user, agent, path]] of OTHERS.entries()) {
    const page = await open(user, agent);
    await page.waitForTimeout(1500);
    await page.goto(path);
    if (at !== 2) continue;
    // This also leaves the earlier sessions idle.
    await page.getByRole("alertdialog").waitFor({ timeout: 90_000 });
    await page.screenshot({ path: `${process.argv[2]}/warning.png` });
  }
  const page = await open("admin");
  for (const [look, width, colorScheme] of [["wide", 1200, "light"], ["narrow", 375, "dark"]]) {
    await page.setViewportSize({ width, height: 600 });
    await page.emulateMedia({ colorScheme });
    for (const [name, path] of Object.entries(PAGES)) {
      await page.goto(path, { waitUntil: "networkidle" });
      await page.screenshot({ path: `${process.argv[2]}/${name}-${look}.png`, fullPage: true });
    }
  }
} finally {
  demo.stop();
  await browser.close();
}
