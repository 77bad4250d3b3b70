// The figures that the spike guard doubts, each with its correction.

import { curl } from "./api.js";
import { byId, html, isolated } from "./dom.js";
import { amount, counted, whole } from "./format.js";

const inFull = (value) => (Math.abs(value) >= 100 ? whole(value) : amount(value));

function item({ slot, site, context, sent, peak, learned, correction }, index, times) {
  const what = context === null ? [`${inFull(sent)} tasks`] : [isolated(context), ` ${inFull(sent)}`];
  const beside = peak ? `, beside a peak of ${inFull(peak)}` : "";
  const rest = ` for ${times.moment(slot)}${beside}. It was learned as ${inFull(learned)}.`;
  const line = [html("strong", {}, isolated(site)), " sent ", ...what, rest];
  if (correction === null) return html("p", {}, ...line, " If it is wrong, mend its source.");
  const cure = [html("p", { class: "quiet" }, "If it is wrong, put the right figure for TASKS:")];
  cure.push(html("pre", {}, curl("POST", "observe", correction)));
  return html("details", index ? {} : { open: "" }, html("summary", {}, ...line), ...cure);
}

export function drawDoubts({ doubted, doubts }, times) {
  byId("doubts-card").hidden = !doubted;
  byId("doubts-title").textContent = `${counted(doubted, "figure")} out of all proportion`;
  const older = doubted > doubts.length ? [html("p", { class: "quiet" }, `Only ${doubts.length} are shown: demand first, and the newest.`)] : [];
  byId("doubts").replaceChildren(...doubts.map((doubt, index) => item(doubt, index, times)), ...older);
}
