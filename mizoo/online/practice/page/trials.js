// Cued trials. Everything is concentric and alike for all classes, so the eyes stay still.

import { $, counted, html, say, title } from "./dom.js";

const SECONDS_BETWEEN = 4;
const SMALLEST = 0.4; // of the ring: the feedback begins at the edge of the cue

const MOVEMENTS = {
  left_hand: "Imagine opening and closing your left hand.",
  right_hand: "Imagine opening and closing your right hand.",
  both_hands: "Imagine opening and closing both hands.",
  feet: "Imagine curling and stretching the toes of both feet.",
  tongue: "Imagine moving your tongue.",
  imagery: "Imagine opening and closing the hand that you write with.",
  rest: "Do nothing, and keep looking at the middle.",
};
const OWN_MOVEMENT = "Imagine the movement that this name stands for, the same each time.";

const size = (probability) => SMALLEST + (1 - SMALLEST) * probability;

export function trialsScreen({ classes, seconds }, link) {
  const chance = 1 / classes.length;
  $("chance").style.scale = size(chance);
  say($("example-cue"), title(classes[0]));
  const meaning = (name) => (Object.hasOwn(MOVEMENTS, name) ? MOVEMENTS[name] : OWN_MOVEMENT);
  $("cues").replaceChildren(...classes.flatMap((name) => [html("dt", {}, title(name)), html("dd", {}, meaning(name))]));

  let shown;
  return (trials, { paused }) => {
    const { cue, outcome, feedback, done, left, setback } = trials;
    $("briefing").hidden = !paused;
    $("stage").hidden = paused;
    if (paused) brief(trials, seconds);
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

function brief({ done, left, setback, dead, can_go_on }, seconds) {
  const minutes = Math.ceil((left * (seconds + SECONDS_BETWEEN)) / 60);
  const plan = `${counted(left, "trial")} to go, about ${counted(minutes, "minute")}.`;
  const trouble = dead.length ? deadElectrodes(dead, can_go_on) : setback;
  say($("briefing-title"), trouble ? "The signal needs attention" : done ? "Ready when you are" : "Teach the decoder");
  say($("briefing-text"), `${trouble ?? "The cues come in random order."} ${plan}`);
  say($("briefing-action"), trouble ? "Try again" : done ? "Go on" : "Start");
  say($("leave-out"), `Go on without ${dead.length > 1 ? "them" : dead}`);
  $("leave-out").hidden = !(dead.length && can_go_on);
}

function deadElectrodes(names, canGoOn) {
  const choice = canGoOn
    ? `Mend the contact, or go on with the others; --bad ${names.join(",")} does that from the start.`
    : "Mend the contact: the decoder needs a working electrode near each hand area.";
  return `${new Intl.ListFormat("en").format(names)} stopped working. ${choice}`;
}
