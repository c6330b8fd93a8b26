"""Where a broker is, and the credentials that let a client in. Both are checked as they are read from the options."""

import ipaddress
import os
import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import quote, unquote, urlsplit

from cellcache.errors import InputError

USERNAME_VARIABLE = "CELLCACHE_USERNAME"
PASSWORD_VARIABLE = "CELLCACHE_PASSWORD"

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def host_and_port(host: str, port: int) -> str:
    """The two as a URL has them, with an IPv6 address in brackets."""
    if ":" in host:
        return f"[{host}]:{port}"
    return f"{host}:{port}"


@dataclass(frozen=True)
class Access:
    """The credentials for a broker. They reach other processes over private pipes only."""

    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    @classmethod
    def gather(
        cls,
        password_file: str | None = None,
        ca_file: str | None = None,
        cert_file: str | None = None,
        key_file: str | None = None,
    ) -> Self:
        """Collect the credentials from the options of these names, and from the environment."""
        password = _read_password(password_file) if password_file else os.environ.get(PASSWORD_VARIABLE)
        if key_file and not cert_file:
            raise InputError("--key-file needs --cert-file.")
        return cls(
            username=os.environ.get(USERNAME_VARIABLE) or None,
            password=password or None,
            ca_file=_absolute(ca_file),
            cert_file=_absolute(cert_file),
            key_file=_absolute(key_file),
        )


def _read_password(file: str) -> str:
    try:
        return Path(file).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        cause = error.strerror
    except UnicodeError:
        cause = "it is not UTF-8 text"
    raise InputError(f"--password-file {file}: {cause}. Check the file.")


def _absolute(file: str | None) -> str | None:
    if not file:
        return file
    return str(Path(file).absolute())


class Server(NamedTuple):
    """One of the machines that make up a broker."""

    host: str
    port: int


@dataclass(frozen=True)
class Address:
    """All that a client needs to connect to a broker. As a string it is a URL, which never has the password."""

    host: str
    port: int
    access: Access = Access()
    tls: bool = False
    others: tuple[Server, ...] = ()  # Further servers of the same broker, to turn to if one is lost.

    @property
    def servers(self) -> list[Server]:
        return [Server(self.host, self.port), *self.others]

    @property
    def scheme(self) -> str:
        return "mqtts" if self.tls else "mqtt"

    @classmethod
    def parse(cls, urls: str | Sequence[str], access: Access | None = None, option: str = "--broker") -> Self:
        """Read the URLs of a broker's servers. Errors name `option` as the source of the URLs.

        One string may hold several URLs, with commas between them. Later URLs take the first one's scheme and user.
        """
        listed = urls if isinstance(urls, str) else ",".join(urls)
        first_url, *later_urls = listed.split(",")
        first = cls._parse_one(_with_scheme(first_url, "mqtt"), access, option)
        later = [cls._parse_one(_with_scheme(url, first.scheme), first.access, option) for url in later_urls]
        if any(other.tls != first.tls or other.access != first.access for other in later):
            raise InputError(f"{option}: the addresses are of one broker's servers, so give all one scheme and user.")
        return replace(first, others=tuple(Server(other.host, other.port) for other in later))

    @classmethod
    def _parse_one(cls, url: str, access: Access | None, option: str) -> Self:
        # No message repeats the URL, because it may hold a password.
        malformed = InputError(f"{option}: write the address as mqtt://host:port or mqtts://user@host:port.")
        access = access or Access.gather()
        try:
            parts = urlsplit(url)
            port = parts.port
            host = parts.hostname or ""
            host.encode("idna")  # A name that cannot be encoded would otherwise fail only when a socket meets it.
        except ValueError:
            raise malformed from None
        if parts.password is not None:
            raise InputError(f"{option}: others can see a password there. Use {PASSWORD_VARIABLE} or --password-file.")
        if parts.scheme not in _DEFAULT_PORTS or not host or port == 0 or parts.path.strip("/"):
            raise malformed

        if parts.username:
            access = replace(access, username=unquote(parts.username))
        address = cls(host, port or _DEFAULT_PORTS[parts.scheme], access, tls=parts.scheme == "mqtts")
        address._check_access(option)
        return address

    def _check_access(self, option: str) -> None:
        access = self.access
        if access.password and not access.username:
            raise InputError(
                f"{option}: the password needs a user. Write mqtt://user@host, or set {USERNAME_VARIABLE}."
            )
        if (access.ca_file or access.cert_file) and not self.tls:
            raise InputError(f"{option}: certificates need an address that starts with mqtts://.")
        self.tls_context()  # This reads the certificates, so a bad one is reported before anything starts.

    def tls_context(self) -> ssl.SSLContext | None:
        """The settings for TLS, if the broker uses it. They always check the broker's certificate and name."""
        if not self.tls:
            return None
        try:
            context = ssl.create_default_context(cafile=self.access.ca_file)
        except OSError as error:
            raise _bad_certificate("--ca-file", error) from None
        if self.access.cert_file:
            try:
                # With no password at all, OpenSSL would ask for a key's passphrase at the terminal.
                context.load_cert_chain(self.access.cert_file, self.access.key_file, password=b"")
            except OSError as error:
                raise _bad_certificate("--cert-file or --key-file", error) from None
        return context

    def __str__(self) -> str:
        user = f"{quote(self.access.username, safe='')}@" if self.access.username else ""
        servers = ",".join(host_and_port(host, port) for host, port in self.servers)
        return f"{self.scheme}://{user}{servers}"


def _with_scheme(url: str, default_scheme: str) -> str:
    url = url.strip()
    return url if "://" in url else f"{default_scheme}://{url}"


def _bad_certificate(option: str, error: OSError) -> InputError:
    return InputError(f"{option}: {error}. Give a PEM file, with no passphrase on a key.")
