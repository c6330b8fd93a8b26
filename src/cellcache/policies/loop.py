"""The loop that feeds requests to a policy. Both engines run it: they differ in which stations they host."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from cellcache.model.compiled import Ints, bare_kernel, int_pointer, specialise
from cellcache.model.coverage import read_holders, set_holder
from cellcache.model.delay import Radio, request_links
from cellcache.model.draws import Purpose, branch, stream
from cellcache.model.requests import Requests
from cellcache.policies.cache import Cache
from cellcache.policies.compiling import Compiler
from cellcache.policies.definition import Policy
from cellcache.policies.memory import JOURNAL_START, open_memory
from cellcache.policies.view import CACHE, Request, Station

# The loop's scratch words.
ROW, MARK, _DRAWS_MADE = range(3)
SCRATCH_WORDS = 3

react: Callable[..., None]  # Bound for each policy by `compile_loop`.


class Hosted(NamedTuple):
    """Zone z's hosted neighbours are `starts[z]` up to `starts[z + 1]`."""

    starts: Ints
    places: Ints
    offsets: Ints  # Of their words in memory.


def _serve(
    words: Ints,
    journal: Ints,
    scratch: Ints,
    radio: Radio,
    hosted: Hosted,
    parameters: tuple[float | bool, ...],
    requests: Requests,
    holders: Ints,
    marks: Ints,
    decided: int,
) -> None:
    """From row `scratch[ROW]`, set the hosted stations' bits in `holders`, and react to rows below `decided`.

    `marks` gets the journal's length before each row. If it is empty, each row is final once served.
    """
    memory, width = open_memory(words, journal), holders.shape[1]
    private, shared = stream(radio.seed, Purpose.PRIVATE.value), stream(radio.seed, Purpose.SHARED.value)
    for row in range(scratch[ROW], len(holders)):
        if len(marks):
            marks[row] = journal[0]
        else:
            journal[0] = JOURNAL_START
        scratch[ROW], scratch[MARK] = row, journal[0]

        file, zone, bits = requests.files[row], requests.zones[row], int_pointer(holders, row * width)
        first, end = hosted.starts[zone], hosted.starts[zone + 1]
        for link in range(first, end):
            set_holder(bits, hosted.places[link], Cache(memory, hosted.offsets[link] + CACHE).holds(file))
        if row >= decided:
            continue

        number, time, size = requests.numbers[row], requests.times[row], requests.sizes[row]
        stations = int_pointer(radio.coverage.stations, radio.coverage.starts[zone])
        links, found = request_links(radio, number, zone, size), read_holders(bits, width)
        private_key, shared_key = branch(private, number), branch(shared, number)
        for link in range(first, end):
            place = hosted.places[link]
            scratch[_DRAWS_MADE] = 0
            react(  # noqa: F821
                Station(stations[place], memory, hosted.offsets[link], private_key, int_pointer(scratch, _DRAWS_MADE)),
                Request(number, time, file, size, place, stations, links, found, shared_key),
                *parameters,
            )


@cache
def compile_loop(policy: Policy) -> Callable[..., None]:
    compiler = Compiler(policy.react)
    return bare_kernel(specialise(_serve, compiler.key, react=compiler.react))
