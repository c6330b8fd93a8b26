import { drawDistribution, drawHistory } from "./charts.js";
import { byId, bytes, compact, count, html, percent, seconds } from "./elements.js";
import { buildMap } from "./map.js";

const REFRESH_MS = 500;
const ENDED = ["done", "interrupted", "failed"];
let latest = null, chosen = 0, network = null, mappedRun;

function showState(state, notice) {
  byId("state").textContent = byId("state").dataset.state = state;
  byId("notice").textContent = notice ?? "";
  byId("notice").hidden = !notice;
}

function showHeader(result, stale) {
  const behind = result.lag_s > 1 ? `The run is ${seconds(result.lag_s, 2)} behind its clock.` : null;
  const overload = result.warnings.find((warning) => warning.startsWith("overloaded"));
  showState(stale ? "silent" : result.state, result.error ?? (stale ? "No message has come from the run lately." : overload ?? behind));
  const stations = `${count(result.stations.length + result.stations_omitted)} stations`;
  byId("run").textContent = [result.run_id, result.policy, stations].filter(Boolean).join(" · ");
  const expected = result.expected_requests, phase = result.warmup && !result.requests ? " (warm-up)" : "";
  byId("served").textContent = `${count(result.total_requests)}${expected ? ` of ${count(expected)}` : ""} requests${phase}`;
  byId("progress").hidden = !expected;
  byId("progress").value = expected ? result.total_requests / expected : 0;
}

function showTiles(result) {
  const now = result.interval ?? {}, latency = result.commit_latency_s ?? {};
  const speed = result.elapsed_s ? result.total_requests / result.elapsed_s : null;
  const tiles = [
    ["Mean delay", seconds(result.mean_delay_s), `now ${seconds(now.mean_delay_s)}`],
    ["Delay saved", percent(result.delay_saving), `of ${seconds(result.no_cache_delay_s)} with no cache`],
    ["Hit ratio", percent(result.hit_ratio), `now ${percent(now.hit_ratio)} · bytes ${percent(result.byte_hit_ratio)}`],
    ["Backhaul", bytes(result.backhaul_bytes), `${count(result.backhaul_fetches)} fetches · ${bytes(result.fill_bytes)} more to fill`],
    ["Requests a second", count(speed), `now ${count(now.requests_per_s)}`],
    ["Inquiry to commit", seconds(latency.p50, 3), `real time · p99 ${seconds(latency.p99, 3)}`],
  ];
  const tile = ([name, value, note]) => html("div", { class: "card" }, html("span", {}, name), html("strong", {}, value), html("span", {}, note));
  byId("tiles").replaceChildren(...tiles.map(tile));
}

function showBusyStations(result, isLive) {
  const busy = [];
  for (const each of result.stations) {
    busy[each.id] = Math.max(...(isLive ? each.latest_utilisation ?? [0] : [each.backhaul_utilisation, each.air_utilisation]));
  }
  byId("load-range").textContent = `its busier link is busy 0% to 100% of the time${isLive ? ", now" : ""}`;
  network?.recolour(result.stations, busy, chosen);
}

function showLoad({ load }) {
  for (const card of document.querySelectorAll(".loaded")) card.hidden = !load;
  if (!load) return;
  const [unit, length] = load.clock_s > 7200 ? ["h", 3600] : ["s", 1], time = (value) => `${compact(value)} ${unit}`;
  const rows = load.periods.map((p) => [p.start_s / length, p.mean_delay_s, p.backhaul_utilisation, p.air_utilisation]);
  drawHistory(byId("clock-delay"), rows, [1], seconds, time);
  drawHistory(byId("utilisation"), rows, [2, 3], percent, time);
}

function showNetwork(result) {
  const isLive = result.interval?.requests && !ENDED.includes(result.state);
  if (result.load) return showBusyStations(result, isLive);
  const total = (isLive ? result.interval.requests : result.requests) || 1;
  const asked = isLive ? result.interval.station_requests : result.stations.map((station) => station.requests);
  const least = Math.min(...asked), most = Math.max(...asked);
  byId("load-range").textContent = asked.length ? `hears ${percent(least / total)} to ${percent(most / total)} of requests` : "";
  network?.recolour(result.stations, asked.map((requests) => (most > least ? (requests - least) / (most - least) : 0.5)), chosen);
}

function showStation(result, detail) {
  const station = result.stations.find((each) => each.id === chosen);
  if (!station) return;
  byId("station-name").replaceChildren(`Station ${chosen}${station.name ? `: ${station.name}` : ""}`, html("small", {}, station.health));
  byId("occupancy").value = station.occupancy;
  byId("station-figures").textContent =
    `${count(station.cached_files)} files fill ${percent(station.occupancy)} of ${station.capacity}. ` +
    `${count(station.hits)} hits, ${count(station.insertions)} insertions, ${count(station.evictions)} evictions.` +
    (result.load ? ` Its backhaul is busy ${percent(station.backhaul_utilisation)} of the time, its air ${percent(station.air_utilisation)}.` : "");
  const row = ([file, size]) => html("li", {}, html("span", { title: file }, `file ${file}`), html("span", {}, bytes(size)));
  byId("cache").replaceChildren(...(detail?.caches[chosen] ?? []).map(row));
}

function show() {
  const { result, detail, stale } = latest, history = detail?.history ?? [], quantiles = result.delay_quantiles_s;
  showHeader(result, stale);
  showTiles(result);
  showNetwork(result);
  showLoad(result);
  network?.move(detail?.ues ?? []);
  showStation(result, detail);
  drawHistory(byId("delay"), history, [1, 2], seconds);
  drawHistory(byId("hits"), history, [3], percent);
  drawDistribution(byId("distribution"), result.delay_histogram);
  byId("quantiles").textContent = `p50 ${seconds(quantiles.p50, 3)} · p99 ${seconds(quantiles.p99, 3)}`;
}

const get = async (path) => (await fetch(path, { signal: AbortSignal.timeout(5000) })).json();

async function refresh() {
  let state, map;
  try {
    state = await get("state");
    if (state.result && mappedRun !== state.result.run_id) map = await get("map");
  } catch {
    if (!ENDED.includes(latest?.result.state)) showState("disconnected", "The dashboard's server does not answer. Trying again.");
    return;
  }
  if (!state.result) return showState("waiting");
  latest = state;
  if (map) {
    mappedRun = state.result.run_id;
    network = buildMap(byId("map"), map, (id) => { chosen = id; show(); });
  }
  show();
}

const loop = () => refresh().finally(() => setTimeout(loop, REFRESH_MS));
loop();
