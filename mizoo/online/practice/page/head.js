// A head from above, nose up. Its radius is 100, as in the decode report.

import { svg } from "./dom.js";

export function head(label, ...children) {
  const viewBox = "-118 -118 236 228";
  const ear = "M99 -14c7 -8 12 0 11 13s-5 23 -12 19";
  const outline = svg(
    "g",
    { class: "outline" },
    svg("circle", { r: 100 }),
    svg("path", { d: "M-13 -99q8 -6 13 -15q5 9 13 15" }),
    svg("path", { d: ear }),
    svg("path", { d: ear, transform: "scale(-1 1)" }),
    svg("text", { x: -100, y: -80 }, "L"),
    svg("text", { x: 100, y: -80 }, "R"),
  );
  return svg("svg", { class: "head", viewBox, role: "img", "aria-label": label }, outline, ...children);
}
