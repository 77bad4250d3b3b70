// The figures that the spike guard doubts, each with its correction.

import { curl } from "./api.js";
import { byId, html, isolated } from "./dom.js";
import { amount, counted, whole } from "./format.js";

const inFull = (value) => (Math.abs(value) >= 100 ? whole(value) : amount(value));

function item({ slot, site, context, sent, peak, learned, correction }, index, times) {
  const what = context === null ? [`${inFull(sent)} tasks`] : [isolated(context), ` ${inFull(sent)}`];
  const before = peak ? `. Its highest figure before was ${inFull(peak)}` : "";
  const rest = ` for ${times.moment(slot)}${before}. coerr learned it as ${inFull(learned)}.`;
  const line = [html("strong", {}, isolated(site)), " sent ", ...what, rest];
  if (correction === null) return html("p", {}, ...line, " If it is wrong, fix the program that sends it.");
  const advice = html("p", { class: "quiet" }, "If it is wrong, run this with the slot's true total in place of TASKS:");
  const command = html("pre", {}, curl("POST", "observe", correction));
  return html("details", index ? {} : { open: "" }, html("summary", {}, ...line), advice, command);
}

export function drawDoubts({ doubted, doubts }, times) {
  byId("doubts-card").hidden = !doubted;
  byId("doubts-title").textContent = counted(doubted, "unusually high figure");
  const older = doubted > doubts.length ? [html("p", { class: "quiet" }, `Only the newest ${doubts.length} are shown.`)] : [];
  byId("doubts").replaceChildren(...doubts.map((doubt, index) => item(doubt, index, times)), ...older);
}
