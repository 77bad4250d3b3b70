// The list of fleets, or what to do when there is none.

import { curl, get } from "./api.js";
import { byId, html, isolated, whenChanged } from "./dom.js";
import { counted, money } from "./format.js";
import { badge } from "./health.js";
import { linkTo } from "./place.js";

const EXAMPLE = { budget: 8, sites: [{ id: "north" }, { id: "harbour" }] };

function bill({ bill, currency }) {
  const limit = bill.amount === null ? "" : ` of ${money(bill.amount)}`;
  const when = bill.period === "day" ? "today" : `this ${bill.period}`;
  return `${money(bill.spent)}${limit}${currency ? ` ${currency}` : ""} ${when}, projected ${money(bill.projected)}`;
}

function card(fleet) {
  const facts = [counted(fleet.sites, "site"), fleet.policy, ...(fleet.pilot_seen_at ? [`${fleet.pilot} pilot`] : [])];
  if (fleet.overrides_in_force) facts.push(counted(fleet.overrides_in_force, "override"));
  const link = html(
    "a",
    { class: "card", href: linkTo({ fleet: fleet.name }) },
    html("div", { class: "heading" }, html("h2", {}, isolated(fleet.name)), badge(fleet)),
    html("p", { class: "quiet" }, facts.join(" · ")),
    fleet.bill && html("p", {}, bill(fleet)),
    ...fleet.troubles.map(({ urgent, text }) => html("p", { class: urgent ? "urgent" : "minor" }, text)),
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
  const page = await get("status", { after: here.after });
  const isEmpty = !page.items.length && !here.after;
  if (isEmpty) return { view: "empty-view", draw: () => whenChanged("empty", page, drawEmpty) };
  if (page.items.length === 1 && !location.hash) return { onlyFleet: page.items[0].name };
  return { view: "fleets-view", draw: () => whenChanged("fleets", page, () => drawList(page)) };
}
