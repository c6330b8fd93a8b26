// The map of stations and UEs.
//
// It is built once for each run. After that its elements are only recoloured and moved, so that a click never meets one
// that has just been replaced.

import { roundStep } from "./charts.js";
import { setAttributes, svg } from "./elements.js";

// These are in the units of the map's `viewBox`.
const SIDE = 520;
const MARGIN = 30;
const UE_RADIUS = 1.8;
const SMALLEST_MARKER = 3;
const LARGEST_MARKER = 12;
const LABEL_MARKERS_ABOVE = 9;

const NO_STATION = -1;

// The legend, in style.css, has the same colours as this and `loadColour`.
const UNWELL_COLOURS = { outage: "#9aa3ad", silent: "#d23b2f" };

// From green for a load of 0, through blue, to violet for a load of 1.
function loadColour(load) {
  return `hsl(${170 + 90 * load} ${55 + 10 * load}% ${45 - 4 * load}%)`;
}

// From red for the first of these, through yellow, to green for the second. The legend gives them too.
const POOR_SINR_DB = -5;
const GOOD_SINR_DB = 25;

function sinrColour(decibels) {
  const share = (decibels - POOR_SINR_DB) / (GOOD_SINR_DB - POOR_SINR_DB);
  return `hsl(${120 * Math.min(Math.max(share, 0), 1)} 70% 60%)`;
}

export class NetworkMap {
  #projection;
  #discs; // For each station, the circle that it covers.
  #crowds; // For each station, a group of the UEs to which it is the nearest. They take its colour.
  #markers; // For each station, what the user clicks.
  #dots; // For each UE.
  #roaming; // A group of the UEs that move, or that no station covers.

  // Draws `map`, which is what the server gives at /map, in the SVG element `target`.
  // `onChoose` is called with the id of a station that the user picks.
  constructor(target, map, onChoose) {
    const stations = map.stations.map(([x, y, radius]) => ({ x, y, radius }));
    const ues = map.ues.map(([x, y, nearest]) => ({ x, y, nearest }));
    const projection = fitProjection(stations, ues);
    this.#projection = projection;

    this.#discs = stations.map((station) =>
      svg("circle", { ...projection.centreOf(station), r: station.radius * projection.scale }),
    );
    const radius = markerRadius(stations.length);
    this.#markers = stations.map((station, id) => marker(id, projection.centreOf(station), radius, onChoose));

    this.#crowds = stations.map(() => svg("g", { opacity: 0.6 }));
    this.#roaming = svg("g", { id: "roaming" });
    this.#dots = ues.map((ue) => svg("circle", { ...projection.centreOf(ue), r: UE_RADIUS }));
    ues.forEach((ue, index) => {
      const group = this.#crowds[ue.nearest] ?? this.#roaming;
      group.append(this.#dots[index]);
    });

    const sinr = sinrSquares(map.sinr, projection);
    target.replaceChildren(sinr, ...this.#discs, ...this.#crowds, this.#roaming, ...this.#markers, ...ruler(projection));
  }

  // Colours a result's `stations` by their health, or else by their `loads`, which go by id and run from 0 to 1.
  recolour(stations, loads, chosenId) {
    for (const { id, name, health } of stations) {
      const disc = this.#discs[id];
      const marker = this.#markers[id];
      if (!marker) continue; // The map of a very large network has only its first stations.

      const colour = UNWELL_COLOURS[health] ?? loadColour(loads[id] ?? 0);
      const chosen = id === chosenId ? " chosen" : "";
      setAttributes(disc, { fill: colour, stroke: colour, class: `coverage${chosen}` });
      setAttributes(marker, { fill: colour, class: `site${chosen}` });
      setAttributes(this.#crowds[id], { fill: colour });
      const label = name || `Station ${id}`;
      marker.querySelector("title").textContent = `${label}: ${health}`;
    }
  }

  // Moves the first UEs to these positions. One that has moved no longer belongs to a station's crowd.
  moveUes(positions) {
    positions.slice(0, this.#dots.length).forEach(([x, y], index) => {
      const dot = this.#dots[index];
      if (dot.parentNode !== this.#roaming) this.#roaming.append(dot);
      setAttributes(dot, this.#projection.centreOf({ x, y }));
    });
  }
}

// How to turn metres into the map's units, so that the stations and the UEs that they cover fill the map.
function fitProjection(stations, ues) {
  const points = [...stations, ...ues.filter((ue) => ue.nearest !== NO_STATION)];
  const xs = points.map((point) => point.x);
  const ys = points.map((point) => point.y);
  const west = Math.min(...xs);
  const east = Math.max(...xs);
  const south = Math.min(...ys);
  const north = Math.max(...ys);

  // If all the points coincide, the map shows one cell.
  const span = Math.max(east - west, north - south) || 2 * stations[0].radius;
  const scale = (SIDE - 2 * MARGIN) / span;
  const centreOf = ({ x, y }) => ({
    cx: SIDE / 2 + (x - (west + east) / 2) * scale,
    cy: SIDE / 2 - (y - (south + north) / 2) * scale, // In SVG, y grows downwards.
  });
  return { span, scale, centreOf };
}

// A group with a square for each entry of the map's grid, if it has one. style.css shows it while the user wants it.
function sinrSquares(grid, projection) {
  const group = svg("g", { id: "sinr" });
  grid?.decibels.forEach((row, north) => {
    row.forEach((decibels, east) => {
      if (decibels === null) return;
      const topLeft = projection.centreOf({ x: grid.west + east * grid.side, y: grid.south + (north + 1) * grid.side });
      const side = grid.side * projection.scale;
      const box = { x: topLeft.cx, y: topLeft.cy, width: side, height: side, fill: sinrColour(decibels) };
      const square = svg("rect", box);
      square.append(svg("title", {}, `${decibels} dB`));
      group.append(square);
    });
  });
  return group;
}

// Markers shrink as their number grows, so that together they cover about the same area.
function markerRadius(stations) {
  return Math.max(SMALLEST_MARKER, Math.min(LARGEST_MARKER, 90 / Math.sqrt(stations)));
}

// A station's button, for the mouse and the keyboard. Its `title` is the tip that `recolour` fills in.
function marker(id, { cx, cy }, radius, onChoose) {
  const button = svg("g", { "data-station": id, tabindex: 0, role: "button" });
  button.append(svg("title", {}), svg("circle", { cx, cy, r: radius }));
  if (radius > LABEL_MARKERS_ABOVE) {
    button.append(svg("text", { x: cx, y: cy }, String(id)));
  }
  button.addEventListener("click", () => onChoose(id));
  button.addEventListener("keydown", (event) => {
    if (event.key === "Enter") onChoose(id);
  });
  return button;
}

// A line of a round length in the bottom left corner, and its label.
function ruler({ span, scale }) {
  const metres = roundStep(span / 4);
  const length = metres * scale;
  const label = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
  return [
    svg("line", { class: "scale", x1: 8, x2: 8 + length, y1: SIDE - 6, y2: SIDE - 6 }),
    svg("text", { x: 14 + length, y: SIDE - 2 }, label),
  ];
}
