// A site's learned demand, as a table whose squares are shaded by their figure.

import { Refusal, get, statusPath } from "./api.js";
import { byId, html, isolated } from "./dom.js";
import { amount, compact, counted, tasks } from "./format.js";
import { move } from "./place.js";

const ROOMY_COLUMNS = 8; // with more, figures are shown only on hover
const STRONG = 0.68; // the shade from which a figure needs the opposite colour
const NOTES = {
  cells: (per) => `The mean of its reports in each context, in tasks ${per}.`,
  forecast: (per) => `The forecast for the week after the latest decision, in tasks ${per}.`,
};

/** A site that has left the fleet has no map, and that must not blank the rest of the page. */
export async function loadHeatMap(here, site) {
  if (!site) return { absence: "Choose a site." };
  try {
    return await get(statusPath(here.fleet, "/heat-map"), { site, x: here.x, y: here.y });
  } catch (error) {
    if (error instanceof Refusal && error.status === 422) return { absence: error.message };
    throw error;
  }
}

function square(found, highest, place) {
  if (!found) return html("td", { class: "unseen", title: `${place}: no reports` });
  const shade = highest > 0 ? Math.max(found.demand, 0) / highest : 0;
  const basis = found.reports === null ? "" : ` from ${counted(found.reports, "report")}`;
  const attributes = { class: shade >= STRONG ? "strong" : "", title: `${place}: ${amount(found.demand)}${basis}` };
  const cell = html("td", attributes, (found.demand >= 1000 ? compact : tasks)(found.demand));
  cell.style.setProperty("--shade", `${Math.round(100 * shade)}%`);
  return cell;
}

function table({ kind, x, y, squares }, highest) {
  const found = new Map(squares.map((each) => [`${each.x},${each.y}`, each]));
  const rows = y.labels.map((label, row) => {
    const place = (across) => (y.name ? `${label}, ${across}` : across);
    const cells = x.labels.map((across, column) => square(found.get(`${column},${row}`), highest, place(across)));
    return html("tr", {}, y.name ? html("th", { scope: "row" }, label) : null, ...cells);
  });
  if (kind === "cells") rows.reverse(); // a context grows upwards, and a calendar runs down

  const span = Math.ceil(x.labels.length / ROOMY_COLUMNS);
  const heads = x.labels.flatMap((label, column) => {
    const attributes = { scope: "col", colspan: Math.min(span, x.labels.length - column) };
    return column % span ? [] : [html("th", attributes, span > 1 ? label.split("–")[0] : label)];
  });
  const foot = html("tfoot", {}, html("tr", {}, y.name ? html("th", {}) : null, ...heads));
  const grid = html("table", { class: `heat ${span > 1 ? "dense" : ""}` }, html("tbody", {}, ...rows), foot);
  grid.style.setProperty("--columns", x.labels.length);
  grid.style.setProperty("--rows", y.labels.length);
  return grid;
}

function legend({ x, y, squares }, highest) {
  const complete = squares.length === x.labels.length * y.labels.length;
  const unseen = complete ? [] : [html("span", { class: "unseen swatch" }), "no reports"];
  return html("p", { class: "legend quiet" }, "0", html("span", { class: "ramp" }), amount(highest), ...unseen);
}

function drawAxisChoice(id, contexts, chosen, taken) {
  const options = contexts.filter((name) => name !== taken).map((name) => html("option", { value: name }, name));
  byId(id).replaceChildren(...options);
  byId(id).value = chosen;
}

export function drawHeatMap(reply, units) {
  const map = { ...reply, squares: reply.squares?.map((each) => ({ ...each, demand: units.rate(each.demand) })) };
  const choosable = map.contexts?.length > 2;
  byId("heat-title").replaceChildren(...(map.site ? ["Usual demand at ", isolated(map.site)] : ["Usual demand"]));
  byId("heat-axes").hidden = !choosable;
  if (choosable) {
    drawAxisChoice("heat-x", map.contexts, map.x.name, map.y.name);
    drawAxisChoice("heat-y", map.contexts, map.y.name, map.x.name);
  }
  if (!map.squares?.length) {
    byId("heat-note").textContent = map.absence ?? "Nothing is learned until this site reports its demand.";
    return byId("heat-map").replaceChildren();
  }
  byId("heat-note").textContent = NOTES[map.kind](units.per) + (choosable ? " It is averaged over the other contexts." : "");
  const highest = Math.max(...map.squares.map((each) => each.demand));
  const title = (axis, side, arrow) =>
    map.kind === "cells" && axis.name ? [html("p", { class: `axis ${side}` }, isolated(axis.name), arrow)] : [];
  const titled = [...title(map.y, "up", " ↑"), table(map, highest), ...title(map.x, "across", " →")];
  byId("heat-map").replaceChildren(...titled, legend(map, highest));
}

byId("heat-axes").addEventListener("change", () => move({ x: byId("heat-x").value, y: byId("heat-y").value }));
