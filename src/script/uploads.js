// While an upload is under way, the session stays alive, its cookie stays the same, and the page stays.
//
// A proxy may hold the request back until its body is whole, so the server sees none of it meanwhile.

/** Nothing tells a page that a form was answered with a download, so its time follows from its size. */
const SLOWEST_BYTES_PER_MS = 4;

/** This tab's uploads, each with the time when it is given up. @type {Set<{until: number}>} */
const uploads = new Set();
/** Until when each other tab counts as uploading. @type {Map<number, number>} */
const otherUploads = new Map();
const tabId = Math.random();

const isAnyTabUploading = () => uploads.size > 0 || [...otherUploads.values()].some((until) => until > Date.now());

/** @param {{tab: number, isOn: boolean}} upload */
function noteUpload({ tab, isOn }) {
  // It is renewed at each tick, which in a hidden tab may be once a minute.
  if (isOn) otherUploads.set(tab, Date.now() + 90_000);
  else otherUploads.delete(tab);
}

function announceUploads() {
  if (uploads.size > 0) tell({ upload: { tab: tabId, isOn: true } });
}

/** @param {number} limit @returns {{until: number}} */
function beginUpload(limit) {
  const upload = { until: Date.now() + Math.min(limit, options.uploadLimit) };
  uploads.add(upload);
  announceUploads();
  schedule();
  return upload;
}

/** @param {{until: number}} upload */
function endUpload(upload) {
  if (!uploads.delete(upload) || uploads.size > 0) return;
  tell({ upload: { tab: tabId, isOn: false } });
  schedule();
}

/** @template T @param {Promise<T> | (() => Promise<T>)} work @returns {Promise<T>} */
async function duringUpload(work) {
  const upload = beginUpload(Infinity);
  try {
    return await (typeof work === "function" ? work() : work);
  } finally {
    endUpload(upload);
  }
}

/** The size of a form's files, or null if it has none. @param {EventTarget | null} form */
function fileBytes(form) {
  const fields = form instanceof HTMLFormElement ? [...new FormData(form).values()] : [];
  const files = /** @type {File[]} */ (fields.filter((value) => value instanceof File && value.name));
  return files.length > 0 ? files.reduce((sum, file) => sum + file.size, 0) : null;
}

/** @param {EventTarget | null | undefined} target @param {string} names @param {{until: number}} upload */
function endUploadAt(target, names, upload) {
  for (const name of names.split(" ")) target?.addEventListener(name, () => endUpload(upload), { once: true });
}

function watchForms() {
  /** @param {HTMLFormElement} form @param {string} target */
  const noteSubmit = (form, target) => {
    const bytes = fileBytes(form);
    if (bytes === null) return;
    const upload = beginUpload(60_000 + bytes / SLOWEST_BYTES_PER_MS);
    const frame = [...document.querySelectorAll("iframe")].find((frame) => target && frame.name === target);
    if (frame) endUploadAt(frame, "load", upload);
    // In Chromium, the user has pressed Stop. A second click first aborts the earlier upload.
    else setTimeout(() => endUploadAt(window.navigation, "navigateerror", upload), 100);
  };
  on(window, "submit", (/** @type {SubmitEvent} */ event) => {
    const form = /** @type {HTMLFormElement} */ (event.target);
    const target = event.submitter?.getAttribute("formtarget") ?? form.getAttribute("target") ?? "";
    // After the listeners that may yet prevent it.
    setTimeout(() => event.defaultPrevented || noteSubmit(form, target));
  }, true);
  // Turbo, htmx 2 and htmx 4 send forms themselves.
  on(document, "turbo:submit-start htmx:beforeSend htmx:before:request", ({ target }) => {
    if (fileBytes(target) === null) return;
    endUploadAt(target, "turbo:submit-end htmx:afterRequest htmx:after:request htmx:finally:request", beginUpload(Infinity));
  });
}
