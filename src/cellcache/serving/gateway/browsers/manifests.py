"""Finds the links in an HLS or DASH manifest, and puts others in their places. Every other byte stays as it is."""

import re

from cellcache.serving.gateway.browsers.links import Links

_TYPE = re.compile(r"(?i)mpegurl|dash\+xml")
_ENDINGS = (".m3u8", ".m3u", ".mpd")

_HLS_START = re.compile(r"\ufeff?\s*#EXTM3U")
_HLS_LINE = re.compile(r"(?m)^[ \t]*+(?:(?P<tag>#EXT-X-[^\r\n]*)|(?P<link>[^#\s\ufeff][^\r\n]*))")
_HLS_ATTRIBUTE = re.compile(r'(?<![A-Z0-9-])(?P<name>[A-Z0-9-]++)="(?P<link>[^"]*+)"')
_HLS_LINK_NAMES = ("URI", "X-ASSET-LIST")  # Names such as SERVER-URI end with one of these.
_WHOLE_URL = re.compile(r"(?i)https?://")

_DASH_START = re.compile(r"<(?:\w+:)?MPD\s")
_DASH_LINK = re.compile(
    r"""<!--.*?(?:-->|\Z)
      | <(?:\w++:)?(?P<element>BaseURL|Location|PatchLocation)(?:\s[^<>]*+)?(?<!/)>
            \s*+(?:<!\[CDATA\[\s*+)?(?P<text>[^<]*?)(?=\]\]>|<)
      | \s(?:media|initialization|index|bitstreamSwitching|sourceURL|xlink:href)\s*+=\s*+
            (?:"(?P<in_double_quotes>[^"<]*+)"|'(?P<in_single_quotes>[^'<]*+)')
    """,
    re.VERBOSE | re.DOTALL,
)


def may_be_manifest(path: str, content_type: str) -> bool:
    return path.lower().endswith(_ENDINGS) or bool(_TYPE.search(content_type))


def rewritten(body: bytes, links: Links) -> bytes:
    """The body with its links kept inside the gateway. One that is no manifest comes back unchanged."""
    text = body.decode(errors="surrogateescape")
    if _HLS_START.match(text):
        text = _HLS_LINE.sub(lambda line: _hls_line(line, links), text)
    elif _DASH_START.search(text):
        text = _dash(text, links)
    return text.encode(errors="surrogateescape")


def _hls_line(line: re.Match[str], links: Links) -> str:
    if line["link"]:
        return _replaced(line, "link", links.kept_inside(line["link"]))
    is_definition = line["tag"].startswith("#EXT-X-DEFINE:")

    def for_attribute(attribute: re.Match[str]) -> str:
        link = attribute["link"]
        if attribute["name"].endswith(_HLS_LINK_NAMES):
            link = links.kept_inside(link)
        elif is_definition and _WHOLE_URL.match(link):
            # A variable is often the start of URLs, such as the origin's own, whose slash follows where it is used.
            link = links.kept_inside(link + "/").removesuffix("/")
        return _replaced(attribute, "link", link)

    return _HLS_ATTRIBUTE.sub(for_attribute, line[0])


def _dash(text: str, links: Links) -> str:
    """A link in DASH is relative to a `BaseURL`, and not to the manifest. So only one from the root can be judged."""
    bases = [match["text"].rstrip() for match in _DASH_LINK.finditer(text) if match["element"] == "BaseURL"]
    is_root_known = not any(map(links.is_on_another_host, bases))

    def for_link(match: re.Match[str]) -> str:
        group = match.lastgroup
        if group is None:  # It is a comment.
            return match[0]
        link = match[group].rstrip()
        if _WHOLE_URL.match(link) or link.startswith("//") or (is_root_known and link.startswith("/")):
            return _replaced(match, group, links.kept_inside(link) + match[group].removeprefix(link))
        return match[0]

    return _DASH_LINK.sub(for_link, text)


def _replaced(match: re.Match[str], group: str, new: str) -> str:
    """The matched text, with something new in the place of one group."""
    return match.string[match.start() : match.start(group)] + new + match.string[match.end(group) : match.end()]
