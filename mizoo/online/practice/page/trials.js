// Cued trials. Everything is concentric and alike for all classes, so the eyes stay still.

import { $, counted, html, say, title } from "./dom.js";

const SECONDS_BETWEEN = 4;
const SMALLEST = 0.4; // of the ring: the feedback begins at the edge of the cue

const size = (probability) => SMALLEST + (1 - SMALLEST) * probability;

export function trialsScreen({ classes, seconds }, link) {
  const chance = 1 / classes.length;
  $("chance").style.scale = size(chance);
  say($("example-cue"), title(classes[0]));
  $("rest-cue").hidden = !classes.includes("rest");

  let shown;
  return (trials, { paused }) => {
    const { cue, outcome, feedback, done, left, setback } = trials;
    $("briefing").hidden = !paused;
    $("stage").hidden = paused;
    if (paused) brief(trials, classes, seconds);
    $("feedback").style.scale = size(cue ? (feedback?.probability ?? chance) : 0);
    Object.assign($("progress"), { max: done + left, value: done });
    say($("count"), `Trial ${done + (outcome ? 0 : 1)} of ${done + left}`);
    say($("setback"), setback && !cue ? `${setback} That trial will come again.` : "");

    const now = cue?.number ?? (outcome ? "outcome" : "rest");
    if (now === shown) return;
    shown = now;
    $("ring").dataset.phase = cue ? "cue" : now;
    $("cue").replaceChildren(centre(cue, outcome));
    // The first callback comes before the frame that holds the cue, the second as it is shown.
    if (cue) requestAnimationFrame(() => requestAnimationFrame(reportDrawn(cue.number)));
  };

  function reportDrawn(number) {
    return () => link.send({ drawn: number, clock: link.clock(performance.now()) });
  }
}

function centre(cue, outcome) {
  if (cue) return html("span", { class: "word" }, title(cue.label));
  if (!outcome) return html("i", { class: "cross", role: "img", "aria-label": "Wait" });
  const hit = outcome.prediction === outcome.label;
  return html("i", { class: hit ? "hit" : "miss", role: "img", "aria-label": hit ? "Hit" : "Miss" });
}

function brief({ done, left, setback }, classes, seconds) {
  const minutes = Math.ceil((left * (seconds + SECONDS_BETWEEN)) / 60);
  const plan = `${counted(left, "trial")} to go, about ${counted(minutes, "minute")}.`;
  const names = new Intl.ListFormat("en").format(classes.map((name) => title(name).toLowerCase()));
  say($("briefing-title"), setback ? "The signal needs attention" : done ? "Ready when you are" : "Teach the decoder");
  say($("briefing-text"), `${setback ?? `The cues are ${names}, in random order.`} ${plan}`);
  say($("briefing-action"), done ? "Go on" : "Start");
}
