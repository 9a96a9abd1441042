// Shows the screen that mizoo names, and passes on what the person does. mizoo holds all state.

import { checkScreen } from "./check.js";
import { controlScreen } from "./control.js";
import { $, html, say } from "./dom.js";
import { Link } from "./link.js";
import { resultScreen } from "./result.js";
import { trialsScreen } from "./trials.js";

const STAND_INS = {
  simulated: ["Simulated person.", " A computer model follows the cues. Nothing here is a real brain."],
  replayed: ["Replay.", " Each cue is answered with a recorded trial. A second run meets the same trials again."],
  unmarked: ["Replay.", " This recording has no trials to answer the cues with, so expect chance."],
};

let setup, screens, view;
let ended = false;

const link = new Link({
  onMessage(message) {
    if (message.setup) begin(message.setup);
    if (message.view) show(message.view);
    if (message.end) end(message.end);
  },
  onClose({ replaced }) {
    if (ended) return;
    if (replaced) notice("Open in another tab", "Reload this one to go on here instead.");
    else notice("The connection is lost", "Everything so far is saved. If mizoo is still running, reload this page.");
  },
});

function begin(described) {
  setup = described;
  screens = {
    check: checkScreen(setup),
    trials: trialsScreen(setup, link),
    result: resultScreen(setup),
    control: controlScreen(setup),
  };
  say($("source"), `${setup.source} · ${+setup.sfreq.toFixed(1)} Hz`);
  const [name, text] = STAND_INS[setup.follows_cues ? setup.person : "unmarked"] ?? [];
  if (name) $("stand-in").replaceChildren(html("b", {}, name), text);
  $("stand-in").hidden = !name;
}

function show(next) {
  const moved = next.screen !== view?.screen || next.paused !== view?.paused;
  view = next;
  $("no-signal").hidden = view.signal === "running";
  screens[view.screen](view[view.screen], view);
  if (!moved) return;
  document.body.classList.toggle("focused", view.screen === "trials" && !view.paused);
  for (const step of document.querySelectorAll("nav button")) {
    step.ariaCurrent = step.dataset.go === view.screen ? "step" : null;
  }
  reveal(view.screen);
  pauseIfHidden();
}

function reveal(id) {
  for (const section of document.querySelectorAll("main > section")) section.hidden = section.id !== id;
  document.activeElement.blur();
  visible("h1")[0]?.focus();
}

function end({ error }) {
  ended = true;
  const saved = html("span", {}, "Everything is saved in ", html("code", {}, setup.out), ".");
  if (error) notice("The sitting had to stop", error, saved);
  else notice("The sitting is over", saved, "Run the same command again to go on from here. You can close this tab.");
}

function notice(heading, ...paragraphs) {
  document.body.className = "over";
  $("no-signal").hidden = true;
  say($("notice").querySelector("h1"), heading);
  $("notice-text").replaceChildren(...paragraphs.map((text) => html("p", {}, text)));
  reveal("notice");
}

function visible(selector) {
  return [...document.querySelectorAll(selector)].filter((element) => element.offsetParent);
}

function pauseIfHidden() {
  if (document.hidden && view && !view.paused) link.send({ do: "pause" });
}

document.addEventListener("visibilitychange", pauseIfHidden);

document.addEventListener("click", ({ target }) => {
  const wish = target.closest("button")?.dataset;
  if (wish) link.send({ go: wish.go, do: wish.do });
});

document.addEventListener("keydown", (event) => {
  if (event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Escape") return link.send({ do: "pause" });
  // On a focused button or link, Enter and Space keep their usual meaning.
  if (event.target.closest("button, a") && ["Enter", " "].includes(event.key)) return;
  const button = visible("[data-key]").find(({ dataset }) => dataset.key === event.key);
  if (!button) return;
  event.preventDefault();
  button.click();
});
