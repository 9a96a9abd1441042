// The result: accuracy against chance, every trial, and the scalp maps.

import { $, counted, html, percent, say, svg, title } from "./dom.js";
import { head } from "./head.js";

const VERDICTS = {
  decodable: "That is clearly better than chance, and enough to try free control.",
  weak: "That is better than chance, but control will be shaky. More trials often help.",
  unclear: "It is too early to tell this from luck. Do more trials.",
  "not decodable": "Luck could give that. Check the signal, and try to feel the movement, not to picture it.",
  untested: "There are too few trials to judge.",
};

export function resultScreen({ classes, earlier, out }) {
  say($("out"), out);
  const before = earlier.slice(-5).map(([right, total]) => percent(right / total));
  say($("earlier"), before.length ? `Earlier sittings: ${before.join(", ")}` : "");

  return (result, { decided }) => {
    $("findings").hidden = !result?.trials;
    if (!decided) return headline("No trials yet", "The result appears here once you have done some.");
    if (!result) return headline("Working out your result…", "Your decoder is already saved.");
    if (result.error) return headline("The report could not be made", result.error);

    const { trials, luck, verdict, power } = result;
    const right = trials.filter(isHit).length;
    headline(`${right} of ${counted(trials.length, "trial")} decoded correctly`, VERDICTS[verdict]);
    say($("accuracy"), percent(right / trials.length));
    $("mark").style.left = percent(right / trials.length);
    Object.assign($("luck").style, { left: percent(luck[0]), right: percent(1 - luck[1]) });
    say($("luck-text"), `Hatched: guessing scores ${luck.map(percent).join(" to ")}, 95 times in 100.`);
    $("by-class").replaceChildren(...classes.flatMap((label) => classRow(label, trials)));
    $("rhythm").hidden = !power;
    if (power) drawMaps(power);
  };
}

const isHit = ({ label, prediction }) => label === prediction;

function headline(heading, text) {
  say($("result-title"), heading);
  say($("verdict"), text);
}

function classRow(label, trials) {
  const marks = trials.flatMap((trial, index) => {
    if (trial.label !== label) return [];
    const text = `Trial ${index + 1}: ${title(trial.prediction)}, ${percent(trial.probability)} sure`;
    return html("i", { class: isHit(trial) ? "hit" : "miss", role: "img", title: text });
  });
  const right = trials.filter((trial) => trial.label === label && isHit(trial)).length;
  return [html("b", {}, title(label)), html("p", {}, ...marks), html("span", {}, `${right}/${marks.length}`)];
}

function drawMaps({ against, limit, maps }) {
  const figures = maps.map(({ label, png, electrodes }) => {
    const [where, lowest] = electrodes.reduce((a, b) => (b[1] < a[1] ? b : a), ["", 0]);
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
