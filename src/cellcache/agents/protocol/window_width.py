"""How many uncommitted requests the window takes. The width changes how fast a run goes, and never its result.

A wide window spreads the cost of a round's messages over more requests. But requests far past the commit point are
decided again and again, and a round's commits grow only as about the square root of the width. So a round pays best
when the policies take as long as the messages. Each offer says how long its policy took, and the width follows that.
"""

from cellcache.model.requests import BATCH

_SECONDS_PER_AGENT = 0.0008  # What a station agent's policy should take in a round.
_SMOOTHING = 0.2  # The weight of the latest round in the moving averages.

_FIRST_WIDTH = 4096
_NARROWEST = 64
_WIDTH_PER_COMMIT = 4  # However slow the policy, the width is at least this many times a round's commits.

# A small network gains little from a very wide window, and each of its stations hears most of it. So the width has a
# limit that grows with the stations, within bounds.
_LIMIT_PER_STATION = 10_000
_LOWEST_LIMIT = BATCH // 2
_HIGHEST_LIMIT = 4 * BATCH


class AdaptiveWidth:
    """The width of a window that the user has not fixed."""

    def __init__(self, agents: int, stations: int) -> None:
        self.typical_commit = 0.0  # A moving average of the requests that a round makes final.
        self._affordable = float(_FIRST_WIDTH)  # A moving average of the width that would just use up the budget.
        self._budget = _SECONDS_PER_AGENT * agents
        self._limit = min(max(_LIMIT_PER_STATION * stations, _LOWEST_LIMIT), _HIGHEST_LIMIT)

    @property
    def requests(self) -> float:
        wanted = max(self._affordable, _WIDTH_PER_COMMIT * self.typical_commit)
        return min(wanted, self._limit)

    def note_round(self, decided: int, busy: float, final: int) -> None:
        """Learn from a round in which the policies took `busy` seconds, and `final` of `decided` requests committed."""
        if busy and decided:
            affordable = min(decided * self._budget / busy, self._limit)
            affordable = max(affordable, _NARROWEST)
            self._affordable += _SMOOTHING * (affordable - self._affordable)
        self.typical_commit += _SMOOTHING * (final - self.typical_commit)
