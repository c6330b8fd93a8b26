"""Works out how each viewing went, from the CMCD of its requests and from when their responses ended.

The gateway sees downloads and not the screen, so it has to estimate. A player fetches *segments* of a video track,
which may have the sound in it, and perhaps of an audio track. Manifests, init segments and subtitles are no segments.

- Playback can start once each track has something to play. The flag `su` alone does not tell when that is: hls.js asks
  for its second segment just before it starts to play, and so still sets it. The buffer's length, `bl`, does tell.
- A player reports a stall with `bs` on its next request. dash.js does so on each track that ran dry, so the tracks'
  counts are not added up.
- Bit rates are those of the video segments that arrived whole. The audio's is left out, since hls.js gives a video
  variant's bit rate for it.
"""

from http import HTTPStatus
from time import monotonic, time
from typing import NamedTuple

from aiohttp import web
from pydantic import BaseModel

from cellcache.results.result import Viewing
from cellcache.serving.asks import name_hash
from cellcache.serving.gateway.cmcd import Cmcd, read_cmcd

MOST_VIEWINGS = 500
LONGEST_SID = 64  # Characters, as in CTA-5004.

_TOO_MANY = (
    f"players named over {MOST_VIEWINGS:,} CMCD sessions. Only the first {MOST_VIEWINGS:,} are among the viewings."
)
_TOO_LONG = f"some requests had a CMCD sid of over {LONGEST_SID} characters, and are in no viewing."

_AUDIO = "a"
_SEGMENT_TYPES = ("v", "av", _AUDIO)
_INIT = "i"
_DELIVERED = (HTTPStatus.OK, HTTPStatus.PARTIAL_CONTENT, HTTPStatus.NOT_MODIFIED)


class _Track(BaseModel):
    """What has been seen of a viewing's video, or of its audio. Times are Unix times."""

    is_asked_for: bool = False
    # Playback waits for this track from its first request, if that was urgent, until the player has something to play.
    is_starting: bool = False
    ready_at: float | None = None  # When the latest segment arrived that playback waited for.
    stalls: int = 0
    starved_object: int | None = None  # The hash of the object last asked for with `bs`, until a segment arrives.
    segments: int = 0  # Those that arrived whole.
    # The rest is about those of them that had a bit rate.
    rated_segments: int = 0
    sum_of_bitrates: float = 0.0
    all_have_durations: bool = True
    seconds: float = 0.0
    bits: float = 0.0
    latest_bitrate: float | None = None
    switches: int = 0

    def note_starvation(self, wanted_object: int) -> None:
        """An empty buffer before the first segment is the start-up, and a request that is sent again is no news."""
        if self.segments and wanted_object != self.starved_object:
            self.stalls += 1
            self.starved_object = wanted_object

    def note_request(self, cmcd: Cmcd, *, can_delay_start: bool) -> None:
        if not self.is_asked_for:
            self.is_asked_for = True
            self.is_starting = cmcd.is_urgent and can_delay_start
        elif self.segments and (cmcd.buffered or cmcd.was_starved or not cmcd.is_urgent):
            self.is_starting = False

    def add_segment(self, cmcd: Cmcd, now: float) -> None:
        self.segments += 1
        self.starved_object = None
        if self.is_starting:
            self.ready_at = now
        if cmcd.bitrate is None:
            return
        if self.latest_bitrate not in (None, cmcd.bitrate):
            self.switches += 1
        self.latest_bitrate = cmcd.bitrate
        self.rated_segments += 1
        self.sum_of_bitrates += cmcd.bitrate
        if cmcd.duration is None:
            self.all_have_durations = False
        else:
            self.seconds += cmcd.duration
            self.bits += cmcd.duration * cmcd.bitrate

    def mean_bitrate(self) -> float | None:
        if not self.rated_segments:
            return None
        if self.all_have_durations:
            return self.bits / self.seconds
        return self.sum_of_bitrates / self.rated_segments


class ViewingState(BaseModel):
    """All that is kept of one viewing. A resumed gateway goes on from it."""

    began_at: float  # The Unix time of its first request.
    requests: int = 0
    start_delay: float | None = None  # The player's own figure.
    names_object_types: bool = False  # Of its segments. Where hls.js does not know them, it reports no stalls.
    video: _Track = _Track()
    audio: _Track = _Track()

    def track_of(self, cmcd: Cmcd) -> _Track:
        return self.audio if cmcd.object_type == _AUDIO else self.video

    def add_request(self, cmcd: Cmcd, wanted_object: int) -> None:
        self.requests += 1
        if self.start_delay is None:
            self.start_delay = cmcd.start_delay
        if cmcd.object_type in _SEGMENT_TYPES:
            self.names_object_types = True
        track = self.track_of(cmcd)
        # hls.js reports a stall with an init segment, if that is what it asks for next.
        if cmcd.was_starved and cmcd.object_type in (*_SEGMENT_TYPES, _INIT, None):
            track.note_starvation(wanted_object)
        if _is_for_segment(cmcd):
            track.note_request(cmcd, can_delay_start=not self._stalls())

    def figures(self, sid: str) -> Viewing:
        main = self.video if self.video.is_asked_for else self.audio
        knows_stalls = self._stalls() > 0 or (self.names_object_types and main.segments > 0)
        return Viewing(
            sid=sid,
            requests=self.requests,
            startup_s=self._estimated_startup(main) if self.start_delay is None else self.start_delay,
            stalls=self._stalls() if knows_stalls else None,
            mean_bitrate_bps=main.mean_bitrate(),
            switches=main.switches if main.rated_segments else None,
        )

    def _stalls(self) -> int:
        return max(self.video.stalls, self.audio.stalls)

    def _estimated_startup(self, main: _Track) -> float | None:
        is_waiting_for_audio = self.audio.is_starting and self.audio.ready_at is None
        if main.ready_at is None or is_waiting_for_audio:
            return None
        startup = max(main.ready_at, self.audio.ready_at or 0.0) - self.began_at
        return startup if startup >= 0 else None  # The host's clock may have been set back before a resume.


class SegmentRequest(NamedTuple):
    """A viewing's request for a segment, whose response is still to come."""

    viewing: ViewingState
    cmcd: Cmcd


class Viewings:
    """The viewings in the order of their first requests. It adds to `notes` when a limit is passed."""

    def __init__(self, earlier: dict[str, ViewingState], notes: dict[str, str]) -> None:
        self._states = earlier
        self._notes = notes
        self._unix_offset = time() - monotonic()  # With this, no change of the host's clock moves a start-up time.
        # The account is saved twice a second, so only the viewings that have changed are copied and worked out anew.
        self._changed = dict.fromkeys(earlier)
        self._copies: dict[str, ViewingState] = {}
        self._figures: dict[str, Viewing] = {}

    def see_request(self, request: web.BaseRequest, key: str) -> SegmentRequest | None:
        """Count a request that has just come. What this returns is for `see_response`."""
        if request.method == "OPTIONS":  # A browser's preflight repeats the URL of the player's own request.
            return None
        cmcd = read_cmcd(request.query, request.headers)
        if cmcd is None:
            return None
        viewing = self._viewing_of(cmcd.sid)
        if viewing is None:
            return None
        viewing.add_request(cmcd, name_hash(key, request.headers.get("Range")))
        self._changed[cmcd.sid] = None
        return SegmentRequest(viewing, cmcd) if request.method == "GET" and _is_for_segment(cmcd) else None

    def see_response(self, segment: SegmentRequest | None, status: int) -> None:
        """The response has been sent. One that was cut, or that the client abandoned, never gets here."""
        if segment and status in _DELIVERED:
            segment.viewing.track_of(segment.cmcd).add_segment(segment.cmcd, self._now())
            self._changed[segment.cmcd.sid] = None

    def figures(self) -> list[Viewing]:
        self._take_in_changes()
        return list(self._figures.values())

    def states(self) -> dict[str, ViewingState]:
        """Copies, which later requests do not change, so that another thread can save them."""
        self._take_in_changes()
        return dict(self._copies)

    def _take_in_changes(self) -> None:
        for sid in self._changed:
            state = self._states[sid]
            tracks = {"video": state.video.model_copy(), "audio": state.audio.model_copy()}
            self._copies[sid] = state.model_copy(update=tracks)
            self._figures[sid] = state.figures(sid)
        self._changed.clear()

    def _viewing_of(self, sid: str) -> ViewingState | None:
        if len(sid) > LONGEST_SID:
            self._notes["long sid"] = _TOO_LONG
        elif sid not in self._states:
            if len(self._states) < MOST_VIEWINGS:
                self._states[sid] = ViewingState(began_at=self._now())
            else:
                self._notes["viewings"] = _TOO_MANY
        return self._states.get(sid)

    def _now(self) -> float:
        return monotonic() + self._unix_offset


def _is_for_segment(cmcd: Cmcd) -> bool:
    """A player need not name an object's type. A duration or a bit rate then shows that it is a segment."""
    if cmcd.object_type is None:
        return cmcd.duration is not None or cmcd.bitrate is not None
    return cmcd.object_type in _SEGMENT_TYPES
