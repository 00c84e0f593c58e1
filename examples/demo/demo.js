// The app's own background poll. The marker keeps it from counting as activity.
setInterval(async () => {
  const response = await fetch(`status${location.search}`, { headers: { "x-session-poll": "1" } }).catch(() => null);
  if (!response?.ok) return;
  /** @type {{count: number, rotations: number}} */
  const status = await response.json();
  document.getElementById("count").textContent = String(status.count);
  document.getElementById("rotations").textContent = String(status.rotations);
}, 1000);
