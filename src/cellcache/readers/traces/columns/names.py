"""The names that logs give their columns, and the role that each one plays. A new maker's log is one more row here.

Each table gives a role's names as one string, likeliest first, which is the form that `files/header.py` takes.
"""

from collections.abc import Iterable

from cellcache.files.header import plain_name

# Every role, with the names that logs of any maker use for it, as `plain_name` spells them. `size` is an object's own
# size, `sent` the bytes transferred, and `length` the response's Content-Length. The host and the URL as the client
# gave them come first, and so do the bytes less their headers.
_COMMON_NAMES = {
    "time": "reqtimesec timestamp relativeunix datetime time ts clocktime unixtime epoch timeiso8601 timelocal "
    "optime msec timestampms timegenerated timegeneratedutc",
    "date": "date",
    "id": "objid objectid hashedhostpathquery hashedpathquery lbn contentid fileid itemid videoid cachekey key "
    "object obj file filename item id",
    "url": "reqpath csuri csuristem url requesturl requesturi uri path requestpath",
    "host": "xhostheader reqhost cshost httphost host requesthost servername vhost domain",
    "query": "querystr csuriquery querystring query args",
    "size": "objsize objectsize size filesize contentsize responsesize totalobjectsize scobjsize xobjectsize valuesize",
    "sent": "bodybytessent bytes scbytes bytessent sent sentbytes responsebytes responsebodybytes bodybytes totalbytes",
    "status": "statuscode scstatus status httpstatus responsestatus responsecode responsestatuscode",
    "method": "reqmethod csmethod method httpmethod requestmethod",
    "client": "cliip cip csip clientip clientid client remoteaddr userid user ip remoteip remotehost",
    "request": "request requestline",
    "length": "sccontentlen sccontentlength senthttpcontentlength responsecontentlength contentlength",
    "header_bytes": "responseheadersize responseheaderbytes",
    "range": "sccontentrange senthttpcontentrange contentrange range byterange xbyterange csrange httprange "
    "requestrange",
    "range_start": "scrangestart rangestart rangefirst",
    "range_end": "scrangeend rangeend rangelast",
    "operation": "op operation optype",
    "midgress": "midgress isreceivedfromclient",
    "disk": "",  # `disks.py` finds this one, since its names mean other things outside a block trace.
    "count": "",  # Only the user can give a column this role.
    "ttl": "maxagesec ttl maxage",
    "cache_control": "senthttpcachecontrol upstreamhttpcachecontrol responsecachecontrol respheaderscachecontrol "
    "cachecontrol",
    "cacheable": "cacheable iscacheable",
    "cache_status": "cachestatus xedgeresulttype cachecachestatus upstreamcachestatus varnishhandling varnishhitmiss "
    "senthttpxcache xcache cfcachestatus cacheresult crc responsestate httprequestcachehit cachehit",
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
    "Azure Front Door": {
        "url": "properties.requestUri",
        "method": "properties.httpMethod",
        "status": "properties.httpStatusCode",
        "sent": "properties.responseBytes",
        "client": "properties.clientIp",
        "midgress": "properties.isReceivedFromClient",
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
_ROLES_THAT_SHOW_THE_MAKER = ("url", "request", "status")

LIFETIME_ROLES = ("ttl", "cache_control")
VERDICT_ROLES = ("cacheable", "cache_status")
CACHING_ROLES = (*LIFETIME_ROLES, *VERDICT_ROLES)
# Rows need no value in these roles, and a row that ends before them is whole.
OPTIONAL_ROLES = ("length", "header_bytes", "range", "range_start", "range_end", "midgress", *CACHING_ROLES)
# Each of these groups of roles can say where a request is made.
PLACE_ROLES = (("lon", "lat"), ("x", "y"), ("station",))

AZURE_CLIENT_MARK = "isreceivedfromclient"
_FROM_A_CLIENT = {"fastlyisedge": ("true", "1"), AZURE_CLIENT_MARK: ("true", "1"), "clientrequestsource": ("eyeball",)}


def _plain(names: str) -> list[str]:
    return [plain_name(name) for name in names.split()]


def _usual_names() -> dict[str, str]:
    """The common names of each role, followed by those makers' names that no role has among its common ones."""
    usual = {role: names.split() for role, names in _COMMON_NAMES.items()}
    taken = {name for names in usual.values() for name in names}
    taken.add("response")  # Outside nginx's log, a `response` can be anything.
    for maker in MAKERS.values():
        for role, names in maker.items():
            usual[role] += [name for name in _plain(names) if name not in taken]
    return {role: " ".join(dict.fromkeys(names)) for role, names in usual.items()}


USUAL_NAMES = _usual_names()


def _makers_names(columns: Iterable[str]) -> dict[str, str]:
    """The row of `MAKERS` for a log that has these columns. It is empty if the maker is unknown."""
    present = {name.casefold() for name in columns}
    for maker in MAKERS.values():
        telling = [maker[role] for role in _ROLES_THAT_SHOW_THE_MAKER if role in maker]
        if all(present.intersection(names.casefold().split()) for names in telling):
            return maker
    return {}


def names_by_role(columns: Iterable[str]) -> dict[str, str]:
    """The names to look for in a log that has these columns. A name that its maker uses has no other role."""
    own = {role: _plain(names) for role, names in _makers_names(columns).items()}
    claimed = {name for names in own.values() for name in names}
    by_role = {}
    for role, usual in USUAL_NAMES.items():
        unclaimed = [name for name in usual.split() if name not in claimed]
        by_role[role] = " ".join(own.get(role, []) + unclaimed)
    return by_role


def sometimes_absent(columns: Iterable[str]) -> list[str]:
    """The names that the maker of a log with these columns leaves out of some lines."""
    names = " ".join(_makers_names(columns).values()).split()
    return [name.removeprefix("?") for name in names if name.startswith("?")]


def client_marks(column: str) -> tuple[str, ...]:
    """What a `midgress` column of this name holds on a client's own request. An empty field counts as one too."""
    for name, marks in _FROM_A_CLIENT.items():
        if name in plain_name(column):
            return marks
    return ("0", "false")
