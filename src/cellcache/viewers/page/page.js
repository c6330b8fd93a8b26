// The dashboard starts here. It asks its server for the run's state twice a second, and shows that.
//
//   panels.js       fills each part of the page, with map.js and charts.js
//   formatting.js   words numbers
//   elements.js     makes elements

import { byId } from "./elements.js";
import { NetworkMap } from "./map.js";
import * as panels from "./panels.js";

const REFRESH_MS = 500;
const TIMEOUT_MS = 5000;

let latest = null; // The last answer from /state that had a result.
let chosenId = 0; // The station whose card is shown.
let networkMap = null;
let mappedRunId; // The run that the map is of. It starts undefined, because a simulation's id is null.

function show() {
  const { result, detail, stale } = latest;
  panels.showHeader(result, stale);
  panels.showTiles(result);
  panels.showNetwork(networkMap, result, detail, chosenId);
  panels.showLoad(result.load);
  panels.showStation(result, detail, chosenId);
  panels.showHistory(detail);
  panels.showDistribution(result);
  panels.showViewings(result.gateway);
}

function choose(id) {
  chosenId = id;
  show();
}

async function fetchJson(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  return response.json();
}

async function refresh() {
  let state;
  let newMap = null;
  try {
    state = await fetchJson("state");
    if (state.result && state.result.run_id !== mappedRunId) {
      newMap = await fetchJson("map");
    }
  } catch {
    // A run's own dashboard goes when the run ends. Its last figures then stay as they are.
    const isOver = latest !== null && panels.hasEnded(latest.result);
    if (!isOver) panels.showState("disconnected", "The dashboard's server does not answer. Trying again.");
    return;
  }

  if (!state.result) {
    panels.showState("waiting");
    return;
  }
  latest = state;
  if (newMap) {
    mappedRunId = state.result.run_id;
    networkMap = new NetworkMap(byId("map"), newMap, choose);
    byId("sinr-choice").hidden = !newMap.sinr;
  }
  show();
}

// Each refresh waits for the one before, so requests never pile up on a slow server.
function refreshForEver() {
  refresh().finally(() => setTimeout(refreshForEver, REFRESH_MS));
}

refreshForEver();
