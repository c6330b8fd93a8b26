"""The server that has the content: where a path is there, and a client with which to ask for it."""

import ssl
from contextlib import suppress

from aiohttp import ClientConnectorCertificateError, ClientSession, ClientTimeout, DummyCookieJar, TCPConnector
from yarl import URL

from cellcache.errors import InputError, quoted

LONGEST_HEADER = 1 << 16  # Bytes.
_TIMEOUT = ClientTimeout(sock_connect=10, sock_read=60)


class Origin:
    """It is checked as it is made. An error about `ca_file` names `ca_option` as the source of that file."""

    def __init__(self, url: str, ca_file: str | None = None, ca_option: str = "--origin-ca-file") -> None:
        self.url = _checked_url(url)
        self.path = self.url.raw_path.rstrip("/")  # Every path that a client asks for is taken to be under this one.
        self._tls = None
        if ca_file is None:
            return
        if self.url.scheme != "https":
            raise InputError(f"{ca_option} needs an --origin that starts with https://.")
        self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            self._tls.load_verify_locations(ca_file)
        except OSError as error:
            raise InputError(f"{ca_option} {quoted(ca_file)}: {error}. Give the CA's certificate, as PEM.") from None

    def url_of(self, target: str) -> URL:
        """The URL of an encoded path and query. It is built from parts, so that no target can name another host."""
        path, _, query = target.partition("?")
        return URL.build(
            scheme=self.url.scheme,
            authority=self.url.raw_authority,
            path=self.path + path,
            query_string=query,
            encoded=True,
        )

    def session(self) -> ClientSession:
        """A new client that changes nothing: it keeps no cookies, unpacks no bodies, and adds no headers of its own."""
        return ClientSession(
            connector=TCPConnector(limit=0, ssl=self._tls or True),  # There is no limit to its connections.
            timeout=_TIMEOUT,
            cookie_jar=DummyCookieJar(),
            auto_decompress=False,
            skip_auto_headers=("Accept", "Accept-Encoding", "Content-Type", "User-Agent"),
            max_field_size=LONGEST_HEADER,
            max_line_size=LONGEST_HEADER,
        )


def failure_text(error: Exception) -> str:
    """What to tell the user when a request to the origin has raised this."""
    if not isinstance(error, ClientConnectorCertificateError):
        return f"the origin failed: {type(error).__name__}."
    cause = getattr(error.certificate_error, "verify_message", "no cause was given").rstrip(".")
    return (
        f"the origin's certificate failed its check: {cause}. It must be valid for the host in --origin. "
        "If a private CA signed it, give that CA's certificate with --origin-ca-file."
    )


def _checked_url(text: str) -> URL:
    with suppress(ValueError):
        url = URL(text)
        if url.scheme in ("http", "https") and url.host and url.port and not (url.query or url.fragment or url.user):
            return url
    raise InputError(f"--origin {quoted(text)}: write it like http://localhost:8000, with no user and no query.")
