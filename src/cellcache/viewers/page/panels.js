// Fills each part of index.html from what the server has said.
//
// A `result` has the keys of result.json. A `detail` is the `Detail` of results/presenting/dashboard_data.py, and is
// null until the run has sent one.

import { drawCurves, drawDistribution } from "./charts.js";
import { byId, html } from "./elements.js";
import { bitRate, bytes, compact, count, percent, seconds } from "./formatting.js";

const ENDED_STATES = ["done", "interrupted", "failed"];
const LAG_TO_SHOW = 1; // Seconds.
const HOUR = 3600;
const VIEWINGS_SHOWN = 20;

export function hasEnded(result) {
  return ENDED_STATES.includes(result.state);
}

// Sets the badge, and the notice below the header if there is one.
export function showState(state, notice) {
  byId("state").textContent = state;
  byId("state").dataset.state = state;
  byId("notice").textContent = notice ?? "";
  byId("notice").hidden = !notice;
}

export function showHeader(result, isStale) {
  showState(isStale ? "silent" : result.state, mostUrgentNotice(result, isStale));

  const stations = `${count(result.stations.length + result.stations_omitted)} stations`;
  byId("run").textContent = [result.run_id, result.policy, stations].filter(Boolean).join(" · ");

  const expected = result.expected_requests;
  const outOf = expected ? ` of ${count(expected)}` : "";
  const phase = result.warmup && !result.requests ? " (warm-up)" : "";
  byId("served").textContent = `${count(result.total_requests)}${outOf} requests${phase}`;
  byId("progress").hidden = !expected;
  byId("progress").value = expected ? result.total_requests / expected : 0;
}

function mostUrgentNotice(result, isStale) {
  if (result.error) return result.error;
  if (isStale) return "No message has come from the run lately.";
  const overload = result.warnings.find((warning) => warning.startsWith("overloaded"));
  if (overload) return overload;
  if (result.lag_s > LAG_TO_SHOW) return `The run is ${seconds(result.lag_s, 2)} behind its clock.`;
  return null;
}

// The row of main figures.
export function showTiles(result) {
  const now = result.interval ?? {};
  const latency = result.commit_latency_s ?? {};
  const speed = result.elapsed_s ? result.total_requests / result.elapsed_s : null;
  const hitsNote = `now ${percent(now.hit_ratio)} · bytes ${percent(result.byte_hit_ratio)}`;
  const backhaulNote = `${count(result.backhaul_fetches)} fetches · ${bytes(result.fill_bytes)} more to fill`;
  byId("tiles").replaceChildren(
    tile("Mean delay", seconds(result.mean_delay_s), `now ${seconds(now.mean_delay_s)}`),
    tile("Delay saved", percent(result.delay_saving), `of ${seconds(result.no_cache_delay_s)} with no cache`),
    tile("Hit ratio", percent(result.hit_ratio), hitsNote),
    tile("Backhaul", bytes(result.backhaul_bytes), backhaulNote),
    ...(result.parent ? [parentTile(result)] : []),
    tile("Requests a second", count(speed), `now ${count(now.requests_per_s)}`),
    tile("Inquiry to commit", seconds(latency.p50, 3), `real time · p99 ${seconds(latency.p99, 3)}`),
  );
}

function parentTile(result) {
  const { hit_ratio: hitRatio, utilisation } = result.parent;
  const busy = utilisation === null ? "" : ` · link busy ${percent(utilisation)}`;
  return tile("Parent's hit ratio", percent(hitRatio), `${bytes(result.origin_bytes)} from the origin${busy}`);
}

function tile(name, value, note) {
  return html("div", { class: "card" }, html("span", {}, name), html("strong", {}, value), html("span", {}, note));
}

// Colours the stations by their load: the present one while requests flow, and otherwise that of the whole run.
// `networkMap` is null until the server has a map.
export function showNetwork(networkMap, result, detail, chosenId) {
  const isLive = Boolean(result.interval?.requests) && !hasEnded(result);
  const { loads, legend } = result.load ? loadByUtilisation(result, isLive) : loadByRequests(result, isLive);
  byId("load-range").textContent = legend;
  networkMap?.recolour(result.stations, loads, chosenId);
  networkMap?.moveUes(detail?.ues ?? []);
}

// In the loaded model, a station's load is the utilisation of its busier link.
function loadByUtilisation(result, isLive) {
  const loads = [];
  for (const station of result.stations) {
    const latest = station.latest_utilisation ?? [0];
    const overall = [station.backhaul_utilisation, station.air_utilisation];
    const utilisations = isLive ? latest : overall;
    loads[station.id] = Math.max(...utilisations);
  }
  const when = isLive ? ", now" : "";
  return { loads, legend: `its busier link is busy 0% to 100% of the time${when}` };
}

// Otherwise it is 0 for the station that hears the fewest requests, and 1 for the one that hears the most.
function loadByRequests(result, isLive) {
  const total = (isLive ? result.interval.requests : result.requests) || 1;
  const heard = isLive ? result.interval.station_requests : result.stations.map((station) => station.requests);
  const least = Math.min(...heard);
  const most = Math.max(...heard);
  const loads = heard.map((requests) => (most > least ? (requests - least) / (most - least) : 0.5));
  const legend = heard.length ? `hears ${percent(least / total)} to ${percent(most / total)} of requests` : "";
  return { loads, legend };
}

// The two charts that only the loaded model has, over the traffic's clock.
export function showLoad(load) {
  for (const card of document.querySelectorAll(".loaded")) {
    card.hidden = !load;
  }
  if (!load) return;

  const unit = load.clock_s > 2 * HOUR ? { name: "h", seconds: HOUR } : { name: "s", seconds: 1 };
  const formatTime = (value) => `${compact(value)} ${unit.name}`;
  const points = load.periods.map((period) => ({ ...period, x: period.start_s / unit.seconds }));
  drawCurves(byId("clock-delay"), points, ["mean_delay_s"], seconds, formatTime);
  drawCurves(byId("utilisation"), points, ["backhaul_utilisation", "air_utilisation"], percent, formatTime);
}

// The mean delay and the hit ratio, against the requests served.
export function showHistory(detail) {
  const history = detail?.history ?? [];
  const points = history.map(([x, delay, noCacheDelay, hitRatio]) => ({ x, delay, noCacheDelay, hitRatio }));
  drawCurves(byId("delay"), points, ["delay", "noCacheDelay"], seconds);
  drawCurves(byId("hits"), points, ["hitRatio"], percent);
}

export function showDistribution(result) {
  const { p50, p99 } = result.delay_quantiles_s;
  drawDistribution(byId("distribution"), result.delay_histogram);
  byId("quantiles").textContent = `p50 ${seconds(p50, 3)} · p99 ${seconds(p99, 3)}`;
}

// The latest viewings through the gateway, with the newest on top. `gateway` is null if the run has none.
export function showViewings(gateway) {
  const viewings = gateway?.viewings ?? [];
  const total = viewings.length + (gateway?.viewings_omitted ?? 0);
  const shown = viewings.slice(-VIEWINGS_SHOWN).reverse();
  const which = shown.length < total ? `the latest ${shown.length} of ${count(total)}, ` : "";
  byId("viewings").hidden = !total;
  byId("viewings-note").textContent = `${which}estimated from the players' CMCD`;
  byId("viewing-rows").replaceChildren(...shown.map(viewingRow));
}

function viewingRow(viewing) {
  const cells = [
    viewing.sid,
    count(viewing.requests),
    seconds(viewing.startup_s, 3),
    count(viewing.stalls),
    bitRate(viewing.mean_bitrate_bps),
    count(viewing.switches),
  ];
  return html("tr", {}, ...cells.map((cell) => html("td", {}, cell)));
}

// The card of the chosen station, with the front of its cache.
export function showStation(result, detail, id) {
  const station = result.stations.find((candidate) => candidate.id === id);
  if (!station) return; // The messages of a large network leave some stations out.

  const title = station.name ? `Station ${id}: ${station.name}` : `Station ${id}`;
  byId("station-name").replaceChildren(title, html("small", {}, station.health));
  byId("occupancy").value = station.occupancy;

  const sentences = [
    `${count(station.cached_files)} files fill ${percent(station.occupancy)} of ${station.capacity}.`,
    `${count(station.hits)} hits, ${count(station.insertions)} insertions, ${count(station.evictions)} evictions.`,
  ];
  if (result.load) {
    const backhaul = percent(station.backhaul_utilisation);
    sentences.push(`Its backhaul is busy ${backhaul} of the time, its air ${percent(station.air_utilisation)}.`);
  }
  byId("station-figures").textContent = sentences.join(" ");

  const front = detail?.caches[id] ?? [];
  byId("cache").replaceChildren(...front.map(cachedFile));
}

function cachedFile([file, size]) {
  return html("li", {}, html("span", { title: file }, `file ${file}`), html("span", {}, bytes(size)));
}
