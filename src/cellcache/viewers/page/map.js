import { roundStep } from "./charts.js";
import { svg } from "./elements.js";

const SIDE = 520, MARGIN = 30;
const UNWELL = { outage: "#9aa3ad", silent: "#d23b2f" };

// Builds the map once. The functions that it returns only recolour and move, so a click never meets a replaced element.
export function buildMap(target, map, onChoose) {
  const points = [...map.stations, ...map.ues.filter((ue) => ue[2] >= 0)];
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
  const [left, right, low, high] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  const span = Math.max(right - left, high - low) || 2 * map.stations[0][2], scale = (SIDE - 2 * MARGIN) / span;
  const at = ([x, y]) => ({ cx: SIDE / 2 + (x - (left + right) / 2) * scale, cy: SIDE / 2 - (y - (low + high) / 2) * scale });
  const size = Math.max(3, Math.min(12, 90 / Math.sqrt(map.stations.length)));

  const discs = map.stations.map((station) => svg("circle", { ...at(station), r: station[2] * scale }));
  const crowds = map.stations.map(() => svg("g", { opacity: 0.6 }));
  const dots = map.ues.map((ue) => svg("circle", { ...at(ue), r: 1.8 })), others = svg("g", { id: "roaming" });
  map.ues.forEach((ue, i) => (crowds[ue[2]] ?? others).append(dots[i]));
  const sites = map.stations.map((station, id) => {
    const { cx, cy } = at(station), label = size > 9 ? [svg("text", { x: cx, y: cy }, String(id))] : [];
    const parts = [svg("title", {}), svg("circle", { cx, cy, r: size }), ...label];
    const site = svg("g", { "data-station": id, tabindex: 0, role: "button" }, ...parts);
    site.addEventListener("click", () => onChoose(id));
    site.addEventListener("keydown", (event) => event.key === "Enter" && onChoose(id));
    return site;
  });
  const metres = roundStep(span / 4);
  const ruler = [
    svg("line", { class: "scale", x1: 8, x2: 8 + metres * scale, y1: SIDE - 6, y2: SIDE - 6 }),
    svg("text", { x: 14 + metres * scale, y: SIDE - 2 }, metres < 1000 ? `${metres} m` : `${metres / 1000} km`),
  ];
  target.replaceChildren(...discs, ...crowds, others, ...sites, ...ruler);

  // `loads` runs from 0 to 1.
  const recolour = (stations, loads, chosen) => {
    for (const { id, name, health } of stations.filter((station) => sites[station.id])) {
      const load = loads[id] ?? 0, mark = id === chosen ? " chosen" : "";
      const colour = UNWELL[health] ?? `hsl(${170 + 90 * load} ${55 + 10 * load}% ${45 - 4 * load}%)`;
      for (const part of [discs[id], crowds[id], sites[id]]) part.setAttribute("fill", colour);
      discs[id].setAttribute("stroke", colour);
      discs[id].setAttribute("class", `coverage${mark}`);
      sites[id].setAttribute("class", `site${mark}`);
      sites[id].firstChild.textContent = `${name || `Station ${id}`}: ${health}`;
    }
  };
  const move = (ues) => ues.slice(0, dots.length).forEach((ue, i) => {
    if (dots[i].parentNode !== others) others.append(dots[i]);
    for (const [name, value] of Object.entries(at(ue))) dots[i].setAttribute(name, value);
  });
  return { recolour, move };
}
