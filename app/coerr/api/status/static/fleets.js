// The list of fleets, or what to do when there is none.

import { curl, get } from "./api.js";
import { byId, html, isolated, whenChanged } from "./dom.js";
import { counted, money } from "./format.js";
import { linkTo } from "./place.js";

const EXAMPLE = { budget: 8, sites: [{ id: "north" }, { id: "harbour" }] };

function card(fleet) {
  const facts = `${fleet.policy} · ${counted(fleet.sites, "site")} · budget ${money(fleet.budget)} a slot`;
  const link = html(
    "a",
    { class: "card", href: linkTo({ fleet: fleet.name }) },
    html("h2", {}, isolated(fleet.name)),
    html("p", { class: "quiet" }, facts),
    html("p", {}, counted(fleet.decisions, "decision")),
  );
  return html("li", {}, link);
}

function drawList(page) {
  byId("fleets").replaceChildren(...page.items.map(card));
  byId("more-fleets").hidden = !page.next;
  byId("more-fleets").onclick = () => location.assign(linkTo({ after: page.next }));
}

function drawEmpty() {
  byId("create-example").textContent = curl("PUT", "fleets/default", EXAMPLE);
}

export async function loadFleets(here) {
  const page = await get("fleets", { after: here.after });
  const isEmpty = !page.items.length && !here.after;
  if (isEmpty) return { view: "empty-view", draw: () => whenChanged("empty", page, drawEmpty) };
  if (page.items.length === 1 && !location.hash) return { onlyFleet: page.items[0].name };
  return { view: "fleets-view", draw: () => whenChanged("fleets", page, () => drawList(page)) };
}
