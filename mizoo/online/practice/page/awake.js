// Keeps the screen on while the hands lie still. A browser lets go of the lock when its tab hides.

let wanted = false;
let lock;

export function keepAwake(on = wanted) {
  wanted = on;
  lock?.then((held) => held?.release());
  // It may be refused, as on a low battery; practice goes on all the same.
  lock = wanted && !document.hidden ? navigator.wakeLock?.request("screen").catch(() => {}) : undefined;
}

document.addEventListener("visibilitychange", () => keepAwake());
