// Building and filling elements. Names only ever become text nodes, never markup.

export const $ = (id) => document.getElementById(id);

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// Writing the same text again would make a screen reader repeat it.
export function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Rebuild an element only when its data has changed, so that focus and open details stay.
export function whenChanged(draw) {
  let drawn;
  return (...data) => {
    if (drawn === JSON.stringify(data)) return;
    drawn = JSON.stringify(data);
    draw(...data);
  };
}

export const paragraphs = (texts) => texts.map((text) => html("p", {}, text));
export const title = (label) => label.replaceAll("_", " ").replace(/^./, (c) => c.toUpperCase());
export const percent = (share) => `${Math.round(100 * share)}%`;
export const counted = (n, one, many = `${one}s`) => `${n} ${n === 1 ? one : many}`;
