// The result: accuracy against chance, every trial, and the scalp maps.

import { $, counted, html, paragraphs, percent, say, svg, title, whenChanged } from "./dom.js";
import { head } from "./head.js";

const VERDICTS = {
  decodable: "That is clearly better than chance, and enough to try free control.",
  weak: "That is better than chance, but control will be shaky. More trials often help.",
  unclear: "It is too early to tell this from luck. Do more trials.",
  "not decodable": "Luck could give that. Check the signal, and try to feel the movement, not to picture it.",
  untested: "There are too few trials to judge.",
};

export function resultScreen({ channels, classes, earlier, out }) {
  say($("out"), out);
  const before = earlier.slice(-5).map(([right, total]) => percent(right / total));
  say($("earlier"), before.length ? `Earlier sessions: ${before.join(", ")}` : "");
  const used = new Set(channels.filter(({ used }) => used).map(({ name }) => name));
  const findings = whenChanged((result, decided) => drawFindings(result, decided, classes, used));
  const best = whenChanged(drawBest);

  return (result, { decided, personalized }) => {
    findings(result, decided);
    best(personalized);
  };
}

function drawFindings(result, decided, classes, used) {
  $("findings").hidden = !result?.trials?.length;
  if (!decided) return headline("No trials yet", "The result appears here once you have done some.");
  if (!result) return headline("Working out your result…", "Your decoder is already saved.");
  if (result.error) return headline("The report could not be made", result.error);

  const { trials, repeated, luck, verdict, power } = result;
  const unscored = `${counted(repeated, "trial was", "trials were")} learned before, and cannot be scored.`;
  if (!trials.length) return headline("No new trials to score", `${unscored} Replay another recording.`);
  const right = trials.filter(isHit).length;
  headline(`${right} of ${counted(trials.length, "trial")} decoded correctly`, VERDICTS[verdict]);
  say($("accuracy"), percent(right / trials.length));
  $("mark").style.left = percent(right / trials.length);
  Object.assign($("luck").style, { left: percent(luck[0]), right: percent(1 - luck[1]) });
  say($("luck-text"), `Hatched: guessing scores ${luck.map(percent).join(" to ")}, 95 times in 100.`);
  say($("repeated"), repeated ? unscored : "");
  $("by-class").replaceChildren(...classes.flatMap((label) => classRow(label, trials)));
  $("figures").replaceChildren(...trials.map(tableRow));
  $("rhythm").hidden = !power;
  if (power) drawMaps(power, used);
}

function drawBest(personalized) {
  const { progress, summary, folder, error } = personalized ?? {};
  const offer = "mizoo can try several ways to learn you, keep the best, and say what to expect of it.";
  const waiting = personalized ? "Trying each way on your trials…" : offer;
  $("best").replaceChildren(...paragraphs(summary ? [...summary, `It is saved in ${folder}.`] : [error ?? waiting]));
  Object.assign($("best-progress"), { hidden: progress === undefined, value: progress ?? 0 });
  $("personalize").hidden = !!personalized;
}

const isHit = ({ label, prediction }) => label === prediction;

function headline(heading, text) {
  say($("result-title"), heading);
  say($("verdict"), text);
}

function classRow(label, trials) {
  const own = trials.filter((trial) => trial.label === label);
  const marks = own.map((trial) => html("i", { class: isHit(trial) ? "hit" : "miss" }));
  const tally = `${own.filter(isHit).length}/${own.length}`;
  return [html("b", {}, title(label)), html("p", { "aria-hidden": true }, ...marks), html("span", {}, tally)];
}

function tableRow({ number, label, prediction, probability, flags }) {
  const cells = [number, title(label), title(prediction), percent(probability), flags.join(", ")];
  return html("tr", {}, ...cells.map((text) => html("td", {}, text)));
}

function drawMaps({ against, limit, maps }, used) {
  const figures = maps.map(({ label, png, electrodes }) => {
    const read = electrodes.filter(([name]) => used.has(name));
    const [where, lowest] = read.reduce((a, b) => (b[1] < a[1] ? b : a), ["", 0]);
    const text = where ? `${percent(1 - 10 ** (lowest / 10))} weaker at ${where}` : "Nowhere weaker";
    const image = svg("image", { x: -100, y: -100, width: 200, height: 200, href: `data:image/png;base64,${png}` });
    const dots = electrodes.map(([, , cx, cy]) => svg("circle", { class: "dot", cx, cy, r: 1.4 }));
    const caption = html("figcaption", {}, html("b", {}, title(label)), text);
    return html("figure", {}, head(text, image, ...dots), caption);
  });
  $("maps").replaceChildren(...figures);
  say($("weaker"), `${limit} dB weaker`);
  say($("stronger"), `${limit} dB stronger`);
  say($("against"), against);
}
