// A line chart. Only the lines are stretched to fit; labels are HTML, so they stay legible at any width.

import { html, svg } from "./dom.js";
import { amount, compact } from "./format.js";
import { timeAxis } from "./time-axis.js";

const SIZE = 100; // of the plot in both directions, so that coordinates are percentages
const TICKS = 4;
const DAY = 86_400_000;

/** Round values that enclose 0 and all of these. */
function ticksFor(values) {
  const low = Math.min(0, ...values);
  const high = Math.max(0, ...values) || (low ? 0 : 1);
  const rough = (high - low) / TICKS;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= rough * (1 - 1e-9));
  const first = Math.floor(low / step);
  return Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

/** Indices in unbroken runs. A stretch with no figure is a gap in the line, and never a 0. */
function runsOf(values, { starts, step }) {
  const runs = [];
  values.forEach((value, index) => {
    if (value === null) return;
    const joined = index > 0 && values[index - 1] !== null && starts[index] - starts[index - 1] <= step;
    if (joined) runs.at(-1).push(index);
    else runs.push([index]);
  });
  return runs;
}

/** A line with `lows` is a band between the two. One that is `held` keeps each value for its whole slot. */
function shapes({ values, lows, held, style }, time, x, y) {
  const half = time.starts.length > 1 ? (SIZE * time.step) / (2 * (time.starts.at(-1) - time.starts[0])) : SIZE / 2;
  const across = (index) => (held ? [Math.max(x(index) - half, 0), Math.min(x(index) + half, SIZE)] : [x(index)]);
  const through = (run, figures) => run.flatMap((index) => across(index).map((at) => `${at},${y(figures[index])}`));
  return runsOf(values, time).flatMap((run) => {
    const path = `M${through(run, values).join("L")}`;
    if (lows) return [svg("path", { class: "band", d: `${path}L${through(run, lows).reverse().join("L")}Z` })];
    if (held) return [svg("path", { class: `line ${style}`, d: path })];
    if (run.length === 1) return [svg("path", { class: `line dot ${style}`, d: `${path}h0.001` })];
    const area = svg("path", { class: "area", d: `${path}V${y(0)}H${x(run[0])}Z` });
    return [...(style ? [] : [area]), svg("path", { class: `line ${style}`, d: path })];
  });
}

function gridLine(value, top) {
  const line = html("div", { class: "grid-line" }, html("span", {}, compact(value)));
  line.style.top = `${top}%`;
  return line;
}

function followPointer(plot, note, time, describe, x) {
  const cursor = plot.appendChild(html("div", { class: "cursor", hidden: "" }));
  const [caption, label] = [note.textContent, time.step < DAY ? time.clock.moment : time.clock.day];
  function nearest(event) {
    const box = plot.getBoundingClientRect();
    const pointer = (SIZE * (event.clientX - box.left)) / box.width;
    const distances = time.starts.map((_, index) => Math.abs(x(index) - pointer));
    return distances.indexOf(Math.min(...distances));
  }
  if (time.choose) plot.addEventListener("click", (event) => time.choose(nearest(event)));
  plot.addEventListener("pointermove", (event) => {
    const index = nearest(event);
    note.textContent = `${label(time.starts[index])}: ${describe(index)}`;
    cursor.style.left = `${x(index)}%`;
    cursor.hidden = false;
  });
  plot.addEventListener("pointerleave", () => {
    note.textContent = caption;
    cursor.hidden = true;
  });
}

const figuresOf = (lines) => (index) =>
  lines.map(({ values }) => (values[index] === null ? "no report" : amount(values[index]))).join(" of ");

/**
 * `time` holds the points' `starts`, their `step` and the fleet's `clock`. It may also give the index from which the
 * chart looks `ahead`, the index that is `chosen`, and a function to `choose` another.
 */
export function chart(kind, title, caption, time, lines, describe = figuresOf(lines)) {
  const known = lines.flatMap((line) => line.values).filter((value) => value !== null);
  const ticks = ticksFor(known);
  const [first, last] = [time.starts[0], time.starts.at(-1)];
  const x = (index) => (last > first ? (SIZE * (time.starts[index] - first)) / (last - first) : SIZE / 2);
  const y = (value) => (SIZE * (ticks.at(-1) - value)) / (ticks.at(-1) - ticks[0]);

  const frame = { viewBox: `0 0 ${SIZE} ${SIZE}`, preserveAspectRatio: "none", role: "img", "aria-label": title.textContent ?? title };
  const drawing = svg("svg", frame, ...lines.flatMap((line) => shapes(line, time, x, y)));
  const plot = html("div", { class: "plot" }, ...ticks.map((tick) => gridLine(tick, y(tick))), drawing);
  const note = html("span", { class: "quiet" }, known.length ? caption : "no reports yet");
  if (time.ahead > 0) {
    const future = html("div", { class: "future" }, "outlook");
    future.style.left = `${(x(time.ahead - 1) + x(time.ahead)) / 2}%`;
    plot.prepend(future);
  }
  if (time.chosen >= 0) plot.appendChild(html("div", { class: "cursor chosen" })).style.left = `${x(time.chosen)}%`;
  followPointer(plot, note, time, describe, x);

  const heading = html("figcaption", {}, html("h3", {}, title), note);
  return html("figure", { class: `chart ${kind}` }, heading, plot, timeAxis(first, last, time.clock));
}
