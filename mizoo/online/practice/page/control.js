// Free control: an arm for each movement, a ball, and a star to reach.

import { $, counted, html, paragraphs, percent, say, svg, title, whenChanged } from "./dom.js";

const ARM = 100;
const STAR = "M0 -9L2.6 -3.2 9 -2.6 4.2 1.7 5.6 8 0 4.7 -5.6 8 -4.2 1.7 -9 -2.6 -2.6 -3.2Z";

function along(degrees, distance) {
  const angle = (degrees * Math.PI) / 180;
  return [distance * Math.cos(angle), -distance * Math.sin(angle)];
}

export function controlScreen() {
  const invite = whenChanged(drawInvitation);
  let field, meters, drawn;
  return (control, { detector }) => {
    $("invitation").hidden = !!control;
    $("game").hidden = !control;
    if (!control) {
      drawn = false; // the next game may have a detector, and other classes
      return invite(detector);
    }
    const { arms, classes, ball, star, reading, hits, misses } = control;
    if (!drawn) [field, meters, drawn] = [drawField(arms), drawMeters(classes), true];
    for (const [label, arm] of field.arms) {
      arm.classList.toggle("wanted", label === star);
      arm.classList.toggle("pushed", label === reading?.command);
    }
    field.ball.style.translate = along(arms[ball.arm], ARM * ball.distance).map((n) => `${n}px`).join(" ");
    say($("goal"), goal(control));
    say($("tally"), `${counted(hits, "star")}, ${counted(misses, "miss", "misses")}`);
    say($("command"), !reading ? "Listening…" : reading.flagged ? "Bad signal" : title(reading.command ?? "rest"));
    $("command").classList.toggle("active", !!reading?.command);
    for (const { label, bar, figure } of meters) {
      bar.value = reading?.probabilities?.[label] ?? 0;
      say(figure, percent(bar.value));
    }
  };
}

function drawInvitation(detector) {
  const { lines = [], folder } = detector ?? {};
  const outlook = folder
    ? `It is saved in ${folder}, for mizoo stream --commands.`
    : "For now your decoder steers, though it has never seen the signal between trials.";
  const texts = detector ? [lines.join(" "), outlook] : ["Fitting a detector to all your sessions…"];
  $("detector").replaceChildren(...paragraphs(texts));
  $("take-control").disabled = !detector;
}

function drawMeters(classes) {
  const meters = classes.map((label) => ({
    label,
    bar: html("progress", { max: 1, value: 0, "aria-label": title(label) }),
    figure: html("span"),
  }));
  $("meters").replaceChildren(...meters.flatMap(({ label, bar, figure }) => [html("b", {}, title(label)), bar, figure]));
  return meters;
}

function goal({ phase, star, ball }) {
  if (phase === "relax") return "Relax, and keep the ball in the middle";
  if (phase === "steer") return `Reach the star: ${title(star).toLowerCase()}`;
  return ball.arm === star ? "Got it!" : star ? "Not that one" : "The ball got away";
}

function drawField(angles) {
  const arms = Object.entries(angles).map(([label, degrees]) => {
    const [x, y] = along(degrees, ARM);
    const end = svg(
      "g",
      { transform: `translate(${x} ${y})` },
      svg("circle", { r: 15 }),
      svg("path", { d: STAR }),
      svg("text", { y: y < -1 ? -24 : 26 }, title(label)),
    );
    return [label, svg("g", { class: "arm" }, svg("line", { x2: x, y2: y }), end)];
  });
  const height = Object.values(angles).some((degrees) => degrees % 180) ? 136 : 66;
  const ball = svg("circle", { class: "ball", r: 9 });
  const parts = [...arms.map(([, arm]) => arm), svg("circle", { class: "home", r: 12 }), ball];
  const viewBox = `-136 ${-height} 272 ${2 * height}`;
  $("field").replaceChildren(svg("svg", { viewBox, role: "img", "aria-label": "The ball on its track" }, ...parts));
  return { arms, ball };
}
