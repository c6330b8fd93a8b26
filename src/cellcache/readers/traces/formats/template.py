"""From an nginx `log_format` or Apache `LogFormat` string to a pattern. Columns take nginx's names."""

import re
import shlex
from collections.abc import Iterator

from cellcache.readers.traces.formats.access_log import AccessLog

_NAMED = {"common": '%h %l %u %t "%r" %>s %b', "combined": '%h %l %u %t "%r" %>s %b "%{Referer}i" "%{User-Agent}i"'}
_NGINX = re.compile(r"\$(?:\{(\w+)\}|(\w+))")
_APACHE = re.compile(r"%[<>]?(?:!?\d{3}(?:,\d{3})*)?(?:\{([^}]*)\})?[<>]?(\^[a-zA-Z]{2}|[a-zA-Z%])")
_DIRECTIVES = {
    "h": "remote_addr",
    "a": "remote_addr",
    "u": "remote_user",
    "r": "request",
    "m": "request_method",
    "U": "uri",
    "q": "query_string",
    "H": "server_protocol",
    "s": "status",
    "b": "body_bytes_sent",
    "B": "body_bytes_sent",
    "O": "bytes_sent",
    "v": "server_name",
    "V": "server_name",
}
_HEADERS = {"i": "http_", "o": "sent_http_"}
_ANYTHING = ".*?"
# Variables that may touch the next one, or whose form finds a template that does not fit.
_FORMS = {
    "status": r"\d{3}|-",
    "body_bytes_sent": r"\d+|-",
    "bytes_sent": r"\d+|-",
    "remote_addr": r"\S+?",
    "request_method": r"[^\s/]*?",
    "time_local": r"\d+/\w+/[\d:.]+(?: [-+]\d{4})?",
    "msec": r"[\d.]+",
    "is_args": r"\??",
    "uri": r"(?:/[^?]*?|[-*])?",
    "request_uri": r"(?:(?:https?:/)?/.*?|[-*])?",
    "query_string": r"\S*?",
    "args": r"\S*?",
    **dict.fromkeys(["host", "http_host", "server_name"], r"[^\s/]*?"),
}


def _bare(template: str) -> str:
    """The string itself, if the whole directive was pasted from the server's configuration."""
    text = template.strip()
    if re.match(r"(log_format|LogFormat)\s", text):
        directive, *words = shlex.split(text.removesuffix(";"))
        if directive == "LogFormat":
            text = "".join(words[:1])
        else:
            text = "".join(word for word in words[1:] if not word.startswith("escape="))
    return _NAMED.get(text, text).replace('\\"', '"').replace("\\t", "\t").removesuffix("\\n")


def _nginx_parts(template: str) -> Iterator[tuple[str, str | None]]:
    """Literal text, each with the variable that follows it."""
    at = 0
    for match in _NGINX.finditer(template):
        yield template[at : match.start()], (match[1] or match[2]).lower()
        at = match.end()
    yield template[at:], None


def _apache_parts(template: str) -> Iterator[tuple[str, str | None]]:
    at = 0
    for match in _APACHE.finditer(template):
        literal, at, (argument, letter) = template[at : match.start()], match.end(), match.groups()
        if letter == "%":
            yield literal + "%", None
        elif letter == "t" and not argument:
            yield literal + "[", "time_local"
            yield "]", None
        elif letter == "t":
            yield literal, "time_part" if argument.endswith("_frac") or argument == "%z" else "timestamp"
        elif letter in _HEADERS and argument:
            yield literal, _HEADERS[letter] + re.sub(r"\W", "_", argument.lower())
        else:
            yield literal, _DIRECTIVES.get(letter, "field")
    yield template[at:], None


def template_dialect(template: str) -> AccessLog:
    """Raises ValueError if the template is none."""
    text, names, pattern = _bare(template), list[str](), ""
    parts = list(_nginx_parts(text) if _NGINX.search(text) else _apache_parts(text))
    for index, (literal, name) in enumerate(parts):
        pattern += r"\s+".join(map(re.escape, re.split(r" +", literal)))
        if name == "timestamp" and "timestamp" in names:
            raise ValueError("it has the time in several parts. Write them as one, such as %{%F %T}t.")
        if name:
            form = _FORMS.get(name, _ANYTHING)
            if name == "uri" and not parts[index + 1][0]:
                form = r"[^?\s]*"
            if name == "timestamp" and parts[index + 1][0].startswith(" "):
                form = r"\S+(?: \d\d:\S+)?(?: [-+]\d{4})?"
            names.append(name if name not in names and name != "field" else f"column {len(names) + 1}")
            pattern += f"(?P<c{len(names)}>{form})"
    if not names:
        raise ValueError(
            "it has no variable. Copy nginx's log_format or Apache's LogFormat, and put it in single quotes so that "
            "the shell leaves its $ alone."
        )
    return AccessLog("log-format", tuple(names), rf"^{pattern}(?:\s.*)?$")
