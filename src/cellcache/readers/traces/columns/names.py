"""The names that logs give their columns, and the role that each one plays. A new maker's log is one more row here."""

from collections.abc import Iterable

from cellcache.files.header import plain_name

# Names as `plain_name` gives them, likeliest first. `size` is an object's own size, `sent` the bytes transferred, and
# `length` the response's Content-Length. Runs of format 1 resume on this table, so add to the ones below.
FORMAT_1_NAMES = {
    "time": "reqtimesec timestamp relativeunix datetime time ts clocktime unixtime epoch timeiso8601 timelocal",
    "date": "date",
    "id": "objid objectid hashedhostpathquery hashedpathquery lbn contentid fileid itemid videoid cachekey key "
    "object obj file filename item id",
    "url": "reqpath csuri csuristem url uri requesturl requesturi path",
    "host": "reqhost cshost host",
    "query": "querystr csuriquery querystring query",
    "size": "objsize objectsize size filesize contentsize responsesize",
    "sent": "bytes scbytes bytessent bodybytessent",
    "status": "statuscode scstatus status httpstatus",
    "method": "reqmethod csmethod method httpmethod requestmethod",
    "client": "cliip cip csip clientip clientid client remoteaddr userid user ip",
}
# These come first: the host and the URL as the client gave them, and the bytes less their headers.
_BETTER = {
    "host": "xhostheader reqhost cshost httphost",
    "url": "reqpath csuri csuristem url requesturl requesturi",
    "sent": "bodybytessent",
}
_FURTHER = {
    "time": "optime msec timestampms",
    "url": "requestpath",
    "request": "request requestline",
    "host": "requesthost servername vhost domain",
    "query": "args",
    "size": "totalobjectsize scobjsize xobjectsize valuesize",
    "sent": "sent sentbytes responsebytes responsebodybytes bodybytes totalbytes",
    "length": "sccontentlen sccontentlength senthttpcontentlength responsecontentlength contentlength",
    "header_bytes": "responseheadersize responseheaderbytes",
    "range": "sccontentrange senthttpcontentrange contentrange range byterange xbyterange csrange httprange "
    "requestrange",
    "range_start": "scrangestart rangestart rangefirst",
    "range_end": "scrangeend rangeend rangelast",
    "status": "responsestatus responsecode responsestatuscode",
    "operation": "op operation optype",
    "midgress": "midgress",
    "client": "remoteip remotehost",
    "count": "",
    "ttl": "maxagesec ttl maxage",
    "x": "x easting",
    "y": "y northing",
    "lon": "lon longitude lng long clientlongitude",
    "lat": "lat latitude clientlatitude",
    "station": "station stationid cell cellid site siteid basestation bs",
}

# A maker's names, as it writes them. They come first in a log that has the maker's `url` and `status`. A name after
# `?` is left out of the lines that have no value for it, so the first lines need not show it.
MAKERS = {
    "DataStream 2": {
        "url": "reqPath",
        "host": "?reqHost",
        "query": "?queryStr",
        "size": "?objSize",
        "sent": "?bytes totalBytes",
        "length": "?rspContentLen",
        "range": "?range",
        "midgress": "?isMidgress",
    },
    "Cloudflare": {
        "time": "EdgeStartTimestamp EdgeEndTimestamp",
        "url": "ClientRequestURI ClientRequestPath",
        "host": "ClientRequestHost",
        "method": "ClientRequestMethod",
        "status": "EdgeResponseStatus",
        "sent": "EdgeResponseBodyBytes EdgeResponseBytes",
        "midgress": "ClientRequestSource",
    },
    "Fastly": {"url": "url", "status": "response_status", "sent": "response_body_size", "midgress": "fastly_is_edge"},
    "Caddy": {
        "url": "request.uri",
        "host": "request.host",
        "status": "status",
        "sent": "size",
        "length": "?resp_headers.Content-Length",
        "range": "?resp_headers.Content-Range",
        "client": "request.client_ip request.remote_ip",
    },
    "nginx": {"request": "request", "status": "response", "sent": "bytes", "client": "remote_ip"},
    "Traefik": {
        "time": "StartUTC",
        "url": "RequestPath",
        "status": "DownstreamStatus",
        "sent": "DownstreamContentSize",
        "client": "ClientHost",
    },
    "Google Cloud": {
        "url": "httpRequest.requestUrl",
        "method": "httpRequest.requestMethod",
        "status": "httpRequest.status",
        "sent": "httpRequest.responseSize",
        "client": "httpRequest.remoteIp",
    },
    "Elastic Common Schema": {
        "url": "url.original url.path",
        "host": "url.domain",
        "method": "http.request.method",
        "status": "http.response.status_code",
        "sent": "http.response.body.bytes",
        "client": "client.ip source.ip",
    },
}
# What a `midgress` column holds on a client's own request. An empty field counts as one too.
_FROM_A_CLIENT = {"fastlyisedge": ("true", "1"), "clientrequestsource": ("eyeball",)}
# Rows need no value in these, and a row that ends before them is whole.
OPTIONAL_ROLES = ("length", "header_bytes", "range", "range_start", "range_end", "midgress", "ttl")
PLACE_ROLES = (("lon", "lat"), ("x", "y"), ("station",))


def _plain(names: str) -> list[str]:
    return [plain_name(name) for name in names.split()]


def _usual() -> dict[str, str]:
    usual = {
        role: _plain(" ".join(table.get(role, "") for table in (_BETTER, FORMAT_1_NAMES, _FURTHER)))
        for role in FORMAT_1_NAMES | _FURTHER
    }
    taken = {"response"}.union(*usual.values())  # Elsewhere a `response` can be anything.
    for maker in MAKERS.values():
        for role, names in maker.items():
            usual[role] += [name for name in _plain(names) if name not in taken]
    return {role: " ".join(dict.fromkeys(names)) for role, names in usual.items()}


USUAL_NAMES = _usual()


def _maker(columns: Iterable[str]) -> dict[str, str]:
    present = {name.casefold() for name in columns}
    for maker in MAKERS.values():
        marks = [maker[role].casefold().split() for role in ("url", "request", "status") if role in maker]
        if all(present.intersection(names) for names in marks):
            return maker
    return {}


def names_by_role(columns: Iterable[str]) -> dict[str, str]:
    """The names to look for in a log that has these columns."""
    own = {role: _plain(names) for role, names in _maker(columns).items()}
    claimed = {name for names in own.values() for name in names}
    return {
        role: " ".join([*own.get(role, []), *(name for name in names.split() if name not in claimed)])
        for role, names in USUAL_NAMES.items()
    }


def sometimes_absent(columns: Iterable[str]) -> list[str]:
    return [name[1:] for names in _maker(columns).values() for name in names.split() if name[0] == "?"]


def client_marks(column: str) -> tuple[str, ...]:
    return _FROM_A_CLIENT.get(plain_name(column), ("0", "false"))
