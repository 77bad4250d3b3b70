// Building the page. Strings only ever become text nodes, so no name can be read as markup.

import { move } from "./place.js";

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter((child) => child !== null));
  return node;
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** A user's text, which may run right to left without turning its neighbours round. */
export const isolated = (text) => html("bdi", {}, text);

/** A site's name, which shows that site's demand when it is pressed. */
export function siteButton(site) {
  const button = html("button", { type: "button", class: "link" }, isolated(site));
  button.addEventListener("click", () => {
    move({ site });
    byId("demand").scrollIntoView({ block: "nearest" });
  });
  return button;
}

export const unit = (text) => html("small", {}, " ", isolated(text));

/** A large figure, with its name above it and a note below. */
export function total(name, value, note, urgent = false) {
  const figure = html("dd", { class: `figure ${urgent ? "urgent" : ""}` }, ...value);
  return html("div", {}, html("dt", {}, name), figure, html("dd", { class: "quiet" }, ...[note].flat()));
}

/** Marks the button with this value in a group of choices. */
export function press(group, value) {
  for (const button of group.children) button.setAttribute("aria-pressed", button.value === value);
}

export function onChoice(group, choose) {
  for (const button of group.children) button.addEventListener("click", () => choose(button.value));
}

const drawn = new Map();

/** Draws a part only if its data changed, so that a refresh keeps the reader's focus and selection. */
export function whenChanged(part, data, draw) {
  const text = JSON.stringify(data);
  if (drawn.get(part) !== text) draw();
  drawn.set(part, text);
}
