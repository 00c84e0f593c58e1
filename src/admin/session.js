// tower-vigil: counts down to the session's timeout, warns, and leaves for the login page.
// The server alone decides when the session has ended; this script only asks.
(() => {
  "use strict";
  const { src, dataset } = /** @type {HTMLScriptElement} */ (document.currentScript);
  const interval = 1000 * (Number(dataset.interval) || 10);
  // The server puts its own marker here.
  const marker = { "x-session-poll": "1" };
  const tabs = new BroadcastChannel(`tower-vigil ${src}`);

  /** When the session ends. `Date.now()` goes on while a laptop sleeps, where timers do not. */
  let deadline = Infinity;
  let longest = 0;
  /** What the user has done about the warning that is due. @type {"" | "stayed" | "dismissed"} */
  let answer = "";
  /** Why the session ended, from a tab that found out before the cookie was removed. */
  let reasonHeard = "";
  /** Stands for the user that this page was made for. @type {string | null} */
  let owner = null;
  let wasReplaced = false;
  let hasLeft = false;
  let timer = 0;
  let latest = 0;
  /** Until when a form, in any tab, may be uploading with the cookie that it took at its start. */
  let uploadUntil = 0;
  let isUploader = false;

  const dialog = document.createElement("dialog");
  const text = dialog.appendChild(document.createElement("p"));
  const button = dialog.appendChild(document.createElement("button"));
  dialog.className = "session-warning";
  dialog.setAttribute("role", "alertdialog");
  dialog.setAttribute("aria-label", "Your session is about to end");
  button.type = "button";

  /** @returns {number} */
  const warning = () => Math.min(1000 * Number(dataset.warn ?? 60), longest / 2);

  /** @param {Record<string, string>} headers @returns {Promise<Response | null>} */
  function ask(headers) {
    if (Date.now() < uploadUntil) headers = { ...headers, "x-session-no-rotate": "1" };
    return fetch(src, { method: "HEAD", headers, cache: "no-store", signal: AbortSignal.timeout(10000) }).catch(() => null);
  }

  /** @param {number} until */
  function setUpload(until) {
    isUploader = until > 0;
    uploadUntil = until;
    tabs.postMessage({ uploadUntil });
  }

  /** @param {number} next */
  function setDeadline(next) {
    deadline = next;
    longest = Math.max(longest, deadline - Date.now());
    if (deadline - Date.now() > warning()) answer = "";
    reasonHeard = "";
    draw(true);
  }

  /** @param {boolean} isFresh Only a fresh deadline opens the warning: the user may have acted since. */
  function draw(isFresh) {
    if (hasLeft || deadline === Infinity) return;
    const left = Math.max(0, deadline - Date.now());
    const seconds = Math.round(left / 1000);
    const clock = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
    for (const element of document.querySelectorAll("[data-session-countdown]")) element.textContent = clock;
    text.textContent = answer
      ? `This session has reached its time limit and ends in ${clock}.`
      : `You will be signed out in ${clock}.`;
    button.textContent = answer ? "Close" : "Stay signed in";
    if (left > warning() || answer === "dismissed") dialog.close();
    else if (isFresh && !dialog.open) document.body.appendChild(dialog).showModal();
  }

  /** @param {string} reason */
  function leave(reason) {
    tabs.postMessage({ reason });
    // From here on the tab ignores the others, which would otherwise answer each other forever.
    hasLeft = true;
    dialog.close();
    const url = new URL(dataset.loginUrl || "/login", location.href);
    if (reason) url.searchParams.set("reason", reason);
    // A path that starts with two slashes would name another site.
    url.searchParams.set("next", location.pathname.replace(/^\/+/, "/") + location.search);
    if (url.pathname !== location.pathname) location.replace(url);
  }

  async function poll() {
    clearTimeout(timer);
    if (hasLeft) return;
    const turn = ++latest;
    const response = await ask(marker);
    if (turn !== latest) return;
    const seconds = response?.headers.get("x-session-expires-in");
    const reason = response?.headers.get("x-session-end-reason") || "";
    // A poll that crosses a login in another tab still has the old cookie, so it asks once more.
    wasReplaced = reason === "replaced" && !wasReplaced;
    if (response?.status === 401 && !wasReplaced) return leave(reason || reasonHeard);
    if (response?.ok && seconds) {
      // Someone else may have signed in, in another tab, since the last poll.
      owner ??= response.headers.get("x-session-owner");
      if (owner !== response.headers.get("x-session-owner")) return location.reload();
      setDeadline(Date.now() + 1000 * Number(seconds));
      tabs.postMessage({ deadline });
      // For tabs that have opened since.
      if (isUploader) setUpload(uploadUntil);
    }
    const left = deadline - Date.now();
    const untilDue = wasReplaced ? 0 : left > warning() ? left - warning() : left;
    timer = setTimeout(poll, Math.min(interval, Math.max(untilDue, response?.ok ? 500 : 2000)));
  }

  button.addEventListener("click", async () => {
    if (answer) {
      answer = "dismissed";
      return dialog.close();
    }
    // Without the marker, this counts as activity. If the deadline stays, it is the absolute one.
    if ((await ask({}))?.ok) answer = "stayed";
    poll();
  });
  dialog.addEventListener("cancel", () => (answer = "dismissed"));
  tabs.addEventListener("message", ({ data }) => {
    if ("uploadUntil" in data) return void (uploadUntil = data.uploadUntil);
    if (data.deadline) return setDeadline(data.deadline);
    reasonHeard = data.reason || reasonHeard;
    poll();
  });
  addEventListener("submit", ({ target, defaultPrevented }) => {
    const hasFile = [.../** @type {HTMLFormElement} */ (target).elements].some((field) => field.files?.length);
    // Nothing tells a page that its upload was stopped, so the hold has a limit.
    if (hasFile && !defaultPrevented) setUpload(Date.now() + 3600_000);
  });
  addEventListener("pagehide", () => isUploader && setUpload(0));
  document.addEventListener("visibilitychange", () => document.hidden || poll());
  setInterval(() => draw(false), 500);
  poll();
})();
