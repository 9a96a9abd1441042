// Shows the screen that mizoo names, and passes on what the person does. mizoo holds all state.

import { keepAwake } from "./awake.js";
import { checkScreen } from "./check.js";
import { controlScreen } from "./control.js";
import { $, html, paragraphs, say } from "./dom.js";
import { Link } from "./link.js";
import { resultScreen } from "./result.js";
import { trialsScreen } from "./trials.js";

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
  say($("stand-in"), `${setup.caution}${setup.follows_cues ? "" : " It has no trials to answer them with, so expect chance."}`);
  $("stand-in").hidden = !setup.caution;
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
  keepAwake(!view.paused);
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
  if (error) notice("The session had to stop", error, saved);
  else notice("The session is over", saved, "Run the same command again to go on from here. You can close this tab.");
}

function notice(heading, ...texts) {
  keepAwake(false);
  document.body.className = "over";
  $("no-signal").hidden = true;
  say($("notice").querySelector("h1"), heading);
  $("notice-text").replaceChildren(...paragraphs(texts));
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
  // On a focused button, link or summary, Enter and Space keep their usual meaning.
  if (event.target.closest("button, a, summary") && ["Enter", " "].includes(event.key)) return;
  const button = visible("[data-key]").find(({ dataset }) => dataset.key === event.key);
  if (!button) return;
  event.preventDefault();
  button.click();
});
