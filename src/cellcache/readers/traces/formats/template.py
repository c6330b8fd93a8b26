"""Turns --log-format, an nginx `log_format` or Apache `LogFormat` string, into the pattern of an `AccessLog`.

Either kind of template is first cut into literal text and variables. Apache's get nginx's names for them, which become
the names of the columns. Each variable then becomes a group of the pattern.
"""

import re
import shlex
from collections.abc import Iterator
from typing import NamedTuple

from cellcache.readers.traces.formats.access_log import AccessLog

_WELL_KNOWN = {
    "common": '%h %l %u %t "%r" %>s %b',
    "combined": '%h %l %u %t "%r" %>s %b "%{Referer}i" "%{User-Agent}i"',
}
_NGINX_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|(\w+))")  # `$status` or `${status}`.
# `%s`, `%>s`, `%{Host}i` or `%!200,304{Referer}i`. The groups are the argument in braces, and the letter.
_APACHE_VARIABLE = re.compile(r"%[<>]?(?:!?\d{3}(?:,\d{3})*)?(?:\{([^}]*)\})?[<>]?(\^[a-zA-Z]{2}|[a-zA-Z%])")
_VARIABLE_OF_LETTER = {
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
_HEADER_PREFIX_OF_LETTER = {"i": "http_", "o": "sent_http_"}
_NAMELESS = "field"  # This stands for any other variable of Apache's. Its column is known by its number.

_ANYTHING = ".*?"
# These variables have a stricter form, since they may touch the next one, or to show up a template that does not fit.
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


class _Part(NamedTuple):
    """Literal text of a template, and the variable that follows it, if any."""

    literal: str
    variable: str | None = None


def template_dialect(template: str) -> AccessLog:
    """The dialect of logs that were written by this template. Raises ValueError if it is no usable template."""
    text = _bare(template)
    parts = list(_nginx_parts(text) if _NGINX_VARIABLE.search(text) else _apache_parts(text))
    names: list[str] = []
    pattern = ""
    for index, (literal, variable) in enumerate(parts):
        pattern += _literal_pattern(literal)
        if not variable:
            continue
        if variable == "timestamp" and variable in names:
            raise ValueError("it has the time in several parts. Write them as one, such as %{%F %T}t.")
        number = len(names) + 1
        has_own_name = variable != _NAMELESS and variable not in names
        names.append(variable if has_own_name else f"column {number}")
        form = _form_of(variable, following=parts[index + 1].literal)  # The last part has no variable.
        pattern += f"(?P<c{number}>{form})"
    if not names:
        raise ValueError(
            "it has no variable. Copy nginx's log_format or Apache's LogFormat, and put it in single quotes so that "
            "the shell leaves its $ alone."
        )
    return AccessLog("log-format", tuple(names), rf"^{pattern}(?:\s.*)?$")


def _bare(template: str) -> str:
    """The template itself, with no escapes, even if the whole directive was pasted from the server's configuration."""
    text = template.strip()
    if re.match(r"(log_format|LogFormat)\s", text):
        directive, *words = shlex.split(text.removesuffix(";"))
        if directive == "LogFormat":  # Apache has the template and then its nickname.
            text = "".join(words[:1])
        else:  # nginx has the nickname, perhaps an option, and then the template in pieces.
            text = "".join(word for word in words[1:] if not word.startswith("escape="))
    text = _WELL_KNOWN.get(text, text)
    return text.replace('\\"', '"').replace("\\t", "\t").removesuffix("\\n")


def _nginx_parts(template: str) -> Iterator[_Part]:
    literal_start = 0
    for match in _NGINX_VARIABLE.finditer(template):
        variable = match[1] or match[2]
        yield _Part(template[literal_start : match.start()], variable.lower())
        literal_start = match.end()
    yield _Part(template[literal_start:])


def _apache_parts(template: str) -> Iterator[_Part]:
    literal_start = 0
    for match in _APACHE_VARIABLE.finditer(template):
        literal = template[literal_start : match.start()]
        literal_start = match.end()
        argument, letter = match.groups()
        if letter == "%":
            yield _Part(literal + "%")
        elif letter == "t" and not argument:  # Apache puts its default time in brackets.
            yield _Part(literal + "[", "time_local")
            yield _Part("]")
        else:
            yield _Part(literal, _nginx_name(letter, argument))
    yield _Part(template[literal_start:])


def _nginx_name(letter: str, argument: str | None) -> str:
    """The name for Apache's variable `%{argument}letter`."""
    if argument and letter == "t":
        is_fraction_or_offset = argument.endswith("_frac") or argument == "%z"
        return "time_part" if is_fraction_or_offset else "timestamp"
    if argument and letter in _HEADER_PREFIX_OF_LETTER:
        return _HEADER_PREFIX_OF_LETTER[letter] + re.sub(r"\W", "_", argument.lower())
    if argument and letter == "x":  # Such as varnishncsa's %{Varnish:handling}x.
        return re.sub(r"\W", "_", argument.lower())
    return _VARIABLE_OF_LETTER.get(letter, _NAMELESS)


def _literal_pattern(literal: str) -> str:
    """A pattern for this text, in which any white space can stand for its spaces."""
    words = re.split(r" +", literal)
    return r"\s+".join(re.escape(word) for word in words)


def _form_of(variable: str, following: str) -> str:
    """The pattern of a variable's values. `following` is the literal text that comes next."""
    if variable == "uri" and not following:  # Only the `?` of a query can show where it ends.
        return r"[^?\s]*"
    if variable == "timestamp" and following.startswith(" "):  # It must not end at a space of its own.
        return r"\S+(?: \d\d:\S+)?(?: [-+]\d{4})?"
    return _FORMS.get(variable, _ANYTHING)
