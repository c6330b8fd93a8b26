import { compact, percent, seconds, svg } from "./elements.js";

const LEFT = 62, RIGHT = 402, TOP = 10, BOTTOM = 210;

export function roundStep(span) {
  const power = 10 ** Math.floor(Math.log10(span));
  return power * [5, 2, 1].find((factor) => factor * power <= span * 1.0001);
}

function axis(low, high, from, to) {
  if (!(high > low)) [low, high] = low ? [0.9 * low, 1.1 * low] : [0, 1];
  const step = roundStep((high - low) / 3), ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high * 1.000001 && ticks.length < 12; i++) ticks.push(i * step + 0);
  return { ticks, at: (value) => from + ((value - low) / (high - low)) * (to - from) };
}

function frame(x, y, xWord, yWord) {
  return [
    ...y.ticks.flatMap((tick) => [
      svg("line", { class: "grid", x1: LEFT, x2: RIGHT, y1: y.at(tick), y2: y.at(tick) }),
      svg("text", { x: LEFT - 7, y: y.at(tick) + 4, "text-anchor": "end" }, yWord(tick)),
    ]),
    ...x.ticks.map((tick) => svg("text", { x: x.at(tick), y: BOTTOM + 18, "text-anchor": "middle" }, xWord(tick))),
  ];
}

const nothingYet = (text) => svg("text", { x: 210, y: 115, "text-anchor": "middle" }, text);

// `history` has rows that start with their x; `columns` are those to draw, the first as the main curve.
export function drawHistory(target, history, columns, word, xWord = compact) {
  if (!history.length) return target.replaceChildren(nothingYet("No requests yet"));
  const values = history.flatMap((row) => columns.map((column) => row[column])).filter((value) => value !== null);
  const low = Math.min(...values), high = Math.max(...values), margin = 0.08 * (high - low);
  const x = axis(0, history.at(-1)[0], LEFT, RIGHT), y = axis(Math.max(low - margin, 0), high + margin, BOTTOM, TOP);
  const curves = columns.map((column, index) => {
    const points = history.filter((row) => row[column] !== null).map((row) => `${x.at(row[0])},${y.at(row[column])}`).join(" ");
    return svg("polyline", { class: index ? "curve dashed" : "curve", points });
  });
  target.replaceChildren(...frame(x, y, xWord, word), ...curves);
}

export function drawDistribution(target, bars) {
  if (!bars.length) return target.replaceChildren(nothingYet("It starts after the warm-up"));
  const total = bars.reduce((sum, bar) => sum + bar[2], 0), width = (RIGHT - LEFT) / bars.length;
  const y = axis(0, (1.05 * Math.max(...bars.map((bar) => bar[2]))) / total, BOTTOM, TOP);
  const x = { ticks: [...bars.keys()].filter((i) => i % Math.ceil(bars.length / 5) === 0), at: (i) => LEFT + i * width };
  const rectangles = bars.map(([low, high, requests], i) => {
    const top = y.at(requests / total), tip = `${seconds(low)} to ${seconds(high)}: ${percent(requests / total)}`;
    return svg("rect", { class: "bar", x: x.at(i), y: top, width: width - 1, height: BOTTOM - top }, svg("title", {}, tip));
  });
  target.replaceChildren(...frame(x, y, (i) => seconds(bars[i][0], 3), percent), ...rectangles);
}
