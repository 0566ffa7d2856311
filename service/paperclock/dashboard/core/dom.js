// Building elements. Text only ever becomes text nodes, so nothing from the server can turn into markup.

export const byId = (id) => document.getElementById(id);

/** `element("td.number", {title}, "text", child)`. An `on…` attribute is a listener; null and false are left out. */
export function element(kind, attributes = {}, ...children) {
  const [tag, ...classes] = kind.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  return filled(made, attributes, children);
}

export function drawing(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function filled(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) made.setAttribute(name, value === true ? "" : value);
  }
  fill(made, children);
  return made;
}

export function fill(parent, ...children) {
  parent.replaceChildren(
    ...children.flat(Infinity).filter((child) => child != null && child !== false && child !== ""),
  );
}

/** Makes these nodes the children, and keeps the focus on one that stays. */
export function arrange(parent, nodes) {
  if (nodes.length === parent.children.length && nodes.every((node, index) => node === parent.children[index])) return;
  const focused = document.activeElement;
  fill(parent, nodes);
  if (parent.contains(focused)) focused.focus({ preventScroll: true });
}

/** Leaves equal text alone, which keeps a selection, and keeps a screen reader from saying it again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function button(label, onclick, attributes = {}) {
  return element("button", { type: "button", onclick, ...attributes }, label);
}

/** A row of buttons of which one is pressed. `choices` maps values to labels; `show(value)` presses one. */
export function segments(label, choices, choose) {
  const buttons = Object.entries(choices).map(([value, text]) => button(text, () => choose(value), { value }));
  const node = element("span.segments", { role: "group", "aria-label": label }, buttons);
  const show = (value) => buttons.forEach((each) => each.setAttribute("aria-pressed", each.value === value));
  return { node, show };
}

/** A drop-down list. `show(value, choices)` takes [value, label] pairs, and leaves an open list alone if it can. */
export function menu(label, choose, node = element("select", { "aria-label": label })) {
  let shown;
  node.addEventListener("change", () => choose(node.value));
  function show(value, choices) {
    if (shown === JSON.stringify([value, choices])) return;
    shown = JSON.stringify([value, choices]);
    fill(
      node,
      choices.map(([each, text]) => element("option", { value: each }, text)),
    );
    node.value = value;
  }
  return { node, show };
}

export function tickBox(label, choose, title) {
  const input = element("input", { type: "checkbox", onchange: () => choose(input.checked) });
  return { node: element("label.tick", { title }, input, label), show: (value) => (input.checked = value) };
}
