"""What it takes to use the points, tables and claims that earlier releases stored. This is history, and never changes.

Points: a stored point is found by its key. Where a release could get a point wrong, the key gets a mark that it lacked
then. So that point is run again, and all others keep their keys.

Tables: they need `policy_names_in`, `add_total_backhaul` and `ranked_anew`. A table from before any other metric was
added needs nothing, since it just has no figure of that name.

Claims: format 1 has no inconclusive verdict and no readings. So it is valid as format 2, and loads as it is.

Releases before 0.2.0 stored no `version` in tables or claims, which is why that field may be None.
"""

import tomllib

from cellcache.experiment.corrections import may_be_corrected
from cellcache.metrics.table import total_backhaul_in
from cellcache.scenarios.schema import ROUTERS, Network
from cellcache.studies.sweeps.points import Point
from cellcache.studies.swept_metrics import TOTAL_BACKHAUL
from cellcache.studies.tables.ranking import ranked
from cellcache.studies.tables.table import Table, summarise
from cellcache.studies.wording import label_of

_CORRECTED = 2  # This marks each point that the first release could get wrong.
_CORRECTED_AGAIN = 3  # This marks each point that the second release could get wrong.
_MOVEMENTS_CORRECTED = 4  # This marks each point with a file of movements, which releases before 0.2.0 could misread.


def correction_marks(point: Point, engine: str) -> list[int]:
    """The marks in a point's key. It has one for each reason that applies, and their number is part of the key too."""
    scenario = point.scenario
    marks = []
    if scenario.traffic.trace or scenario.radio.spread:
        marks.append(_CORRECTED)
    if scenario.policy.name in ROUTERS:
        marks.append(_CORRECTED)
    if engine == "run" and _may_have_over_64_stations(scenario.network):
        marks.append(_CORRECTED)
    if may_be_corrected(scenario, point.planner):
        marks.append(_CORRECTED_AGAIN)
    if "mobility" in scenario.network.user_files:
        marks.append(_MOVEMENTS_CORRECTED)
    return marks


def _may_have_over_64_stations(network: Network) -> bool:
    if isinstance(network.stations, str):
        return network.stations != "berlin" and (network.count is None or network.count > 64)
    return len(network.stations) > 64


def policy_names_in(description: str) -> dict[str, str]:
    """The `policy_names` of a table that stored none. Its description of the sweep lists the policies."""
    entries = tomllib.loads(description).get("policies", [])
    return {label_of(entry): entry["name"] for entry in entries}


def add_total_backhaul(table: Table) -> None:
    """Give a table the total of its fetches and fills, if it stored only those two."""
    rows = [row for row in table.points if row.figures and TOTAL_BACKHAUL not in row.figures]
    for row in rows:
        row.figures[TOTAL_BACKHAUL] = total_backhaul_in(row.figures)
    if rows:
        table.summary = summarise(table.points)


def ranked_anew(table: Table) -> Table:
    """The ranking that an earlier release stored may call a bound the best, and names no best by traffic."""
    return ranked(table, table.rank_by) if table.best else table
