// Draws the line charts and the histogram. Each call replaces all that its SVG element held.

import { svg } from "./elements.js";
import { compact, percent, seconds } from "./formatting.js";

// The edges of the plot, within the 420 by 235 `viewBox` that index.html gives each chart.
const LEFT = 62;
const RIGHT = 402;
const TOP = 10;
const BOTTOM = 210;

const FEWEST_STEPS = 3; // Along an axis.
const MOST_TICKS = 12;
const MOST_BAR_LABELS = 5;

// The largest of 1, 2 or 5 times a power of ten that fits into `span`, give or take a rounding error.
export function roundStep(span) {
  const power = 10 ** Math.floor(Math.log10(span));
  const factor = [5, 2, 1].find((candidate) => candidate * power <= span * 1.0001);
  return factor * power;
}

// Draws curves through `points`, which are objects whose `x` rises.
//
// Each of `fields` names the points' values for one curve, and a null value is left out. The first curve is solid, and
// any other dashed. `formatY` and `formatX` word the labels of the axes.
export function drawCurves(target, points, fields, formatY, formatX = compact) {
  if (!points.length) {
    target.replaceChildren(placeholder("No requests yet"));
    return;
  }
  const values = points.flatMap((point) => fields.map((field) => point[field])).filter((value) => value !== null);
  const low = Math.min(...values);
  const high = Math.max(...values);
  const margin = 0.08 * (high - low);
  const xAxis = axis(0, points.at(-1).x, LEFT, RIGHT);
  const yAxis = axis(Math.max(low - margin, 0), high + margin, BOTTOM, TOP);

  const curves = fields.map((field, index) => {
    const known = points.filter((point) => point[field] !== null);
    const corners = known.map((point) => `${xAxis.position(point.x)},${yAxis.position(point[field])}`);
    return svg("polyline", { class: index === 0 ? "curve" : "curve dashed", points: corners.join(" ") });
  });
  target.replaceChildren(...gridLines(yAxis, formatY), ...labelsBelow(xAxis, formatX), ...curves);
}

// Draws a result's `delay_histogram`, as shares of the requests. All bars are equally wide, whatever delays they span.
export function drawDistribution(target, histogram) {
  if (!histogram.length) {
    target.replaceChildren(placeholder("It starts after the warm-up"));
    return;
  }
  const bars = histogram.map(([low, high, requests]) => ({ low, high, requests }));
  const total = bars.reduce((sum, bar) => sum + bar.requests, 0);
  const mostRequests = Math.max(...bars.map((bar) => bar.requests));
  const yAxis = axis(0, (1.05 * mostRequests) / total, BOTTOM, TOP);

  // The values along this axis are the bars' indices.
  const width = (RIGHT - LEFT) / bars.length;
  const labelEvery = Math.ceil(bars.length / MOST_BAR_LABELS);
  const xAxis = {
    ticks: [...bars.keys()].filter((index) => index % labelEvery === 0),
    position: (index) => LEFT + index * width,
  };
  const labels = labelsBelow(xAxis, (index) => seconds(bars[index].low, 3));

  const rectangles = bars.map((bar, index) => {
    const share = bar.requests / total;
    const top = yAxis.position(share);
    const tip = svg("title", {}, `${seconds(bar.low)} to ${seconds(bar.high)}: ${percent(share)}`);
    return svg("rect", { class: "bar", x: xAxis.position(index), y: top, width: width - 1, height: BOTTOM - top }, tip);
  });
  target.replaceChildren(...gridLines(yAxis, percent), ...labels, ...rectangles);
}

// An axis on which the values `low` to `high` lie at the positions `start` to `end`.
// It has the round values to label, as `ticks`, and a function that gives any value's `position`.
function axis(low, high, start, end) {
  const hasRange = high > low;
  if (!hasRange) {
    // All values are equal, so a range is made up around them.
    high = low ? 1.1 * low : 1;
    low = low ? 0.9 * low : 0;
  }
  const step = roundStep((high - low) / FEWEST_STEPS);
  const lastTick = high * 1.000001; // A rounding error must not cost the top tick.
  const ticks = [];
  for (let steps = Math.ceil(low / step); steps * step <= lastTick && ticks.length < MOST_TICKS; steps++) {
    ticks.push(steps * step + 0); // Adding 0 turns -0, which would be shown with its sign, into 0.
  }
  const position = (value) => start + ((value - low) / (high - low)) * (end - start);
  return { ticks, position };
}

// A line across the plot for each tick, with its label on the left.
function gridLines(yAxis, format) {
  return yAxis.ticks.flatMap((tick) => {
    const y = yAxis.position(tick);
    const line = svg("line", { class: "grid", x1: LEFT, x2: RIGHT, y1: y, y2: y });
    const label = svg("text", { x: LEFT - 7, y: y + 4, "text-anchor": "end" }, format(tick));
    return [line, label];
  });
}

function labelsBelow(xAxis, format) {
  return xAxis.ticks.map((tick) =>
    svg("text", { x: xAxis.position(tick), y: BOTTOM + 18, "text-anchor": "middle" }, format(tick)),
  );
}

// A text in the middle of a chart that has nothing to show.
function placeholder(text) {
  return svg("text", { x: 210, y: 115, "text-anchor": "middle" }, text);
}
