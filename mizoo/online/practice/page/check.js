// The signal check: each electrode on the head, its trace, and what is wrong with it.

import { $, counted, html, say, svg } from "./dom.js";
import { head } from "./head.js";

const FAULTS = {
  flat: ["Flat", "No signal. Check the lead and its plug."],
  railed: ["Railed", "At the end of the amplifier's range. Part the hair and add gel."],
  mains: ["Mains hum", "Improve the contact, check the ground, and move away from power cables."],
  noisy: ["Noisy", "Far stronger than EEG. Relax, and steady the lead."],
  missing: ["Missing", "The values are not numbers. Check the sender."],
};
const HEADROOM = 4.5; // half a trace's height, in amplitudes of a typical channel

export function checkScreen({ channels }) {
  const placed = channels.filter(({ place }) => place);
  const radius = roomFor(placed.map(({ place }) => place));
  const parts = channels.map((channel) => ({
    marker: channel.place && marker(channel, radius),
    line: svg("polyline"),
    state: html("span", { class: "state" }),
  }));
  const rows = parts.map(({ line, state }, index) => {
    const trace = svg("svg", { viewBox: "0 -1 127 2", preserveAspectRatio: "none", "aria-hidden": true }, line);
    const { name } = channels[index];
    return html("li", {}, html("b", { title: name }, name), trace, state);
  });
  $("check-head").replaceChildren(head("The electrodes on the head", ...parts.flatMap((p) => p.marker || [])));
  $("traces").replaceChildren(...rows);
  $("traces").classList.toggle("many", rows.length > 12);

  let listed, scale;
  return (electrodes) => {
    if (!electrodes) {
      listed = null;
      return say($("check-title"), "Listening to the electrodes…");
    }
    const typical = electrodes.map(({ amplitude }) => amplitude).sort((a, b) => a - b)[electrodes.length >> 1];
    const wanted = HEADROOM * Math.max(2, typical);
    scale = 0.95 * (scale ?? wanted) + 0.05 * wanted;
    electrodes.forEach(({ fault, amplitude, trace }, index) => {
      const { marker, line, state } = parts[index];
      marker?.classList.toggle("faulty", !!fault);
      rows[index].classList.toggle("faulty", !!fault);
      line.setAttribute("points", trace.map((value, x) => `${x},${(-value / scale).toFixed(2)}`).join(" "));
      say(state, fault ? FAULTS[fault][0] : `${Math.round(amplitude)} µV`);
    });
    const faults = electrodes.map(({ fault }) => fault);
    if (String(faults) !== listed) listFaults(channels, faults);
    listed = String(faults);
  };
}

function listFaults(channels, faults) {
  const bad = faults.filter(Boolean).length;
  const needy = `${counted(bad, "electrode needs", "electrodes need")} attention`;
  say($("check-title"), bad ? needy : `All ${channels.length} electrodes look good`);
  const items = Object.entries(FAULTS).flatMap(([fault, [name, fix]]) => {
    const names = channels.filter((_, index) => faults[index] === fault).map(({ name }) => name);
    return names.length ? html("li", {}, html("b", {}, `${name}: ${names.join(", ")}`), fix) : [];
  });
  $("faults").replaceChildren(...items);
}

// A faulty electrode turns into a square, so that colour is not the only sign.
function marker({ name, place, used }, radius) {
  const [x, y] = place;
  const size = radius * Math.min(0.8, 2.3 / name.length);
  return svg(
    "g",
    { class: used ? "electrode used" : "electrode", transform: `translate(${x} ${y})` },
    svg("circle", { r: radius }),
    svg("rect", { x: -radius, y: -radius, width: 2 * radius, height: 2 * radius, rx: 1 }),
    svg("text", { "font-size": size }, name),
  );
}

function roomFor(points) {
  const gaps = points.flatMap(([x, y], i) => points.slice(0, i).map(([a, b]) => Math.hypot(x - a, y - b)));
  return Math.max(4, Math.min(11, ...gaps.map((gap) => 0.48 * gap)));
}
