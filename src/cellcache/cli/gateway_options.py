"""The options of `cellcache serve` that shape its HTTP gateway."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from cellcache.cli.options import Credentials
from cellcache.errors import InputError

if TYPE_CHECKING:
    from cellcache.serving.gateway.server import Gateway

_LOOPBACK = "127.0.0.1"


def _flag(text: str) -> Parameter:
    return Parameter(help=text, group="The HTTP gateway")


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class GatewayFlags:
    """There is a gateway only if `origin` is given."""

    origin: Annotated[str | None, _flag("Run an HTTP gateway to this URL.")] = None
    origin_ca_file: Annotated[str | None, _flag("Who signs an https origin's certificate, if a private CA.")] = None
    gateway_host: Annotated[str | None, _flag("Where the gateway listens. Default: 127.0.0.1.")] = None
    gateway_port: Annotated[int | None, _flag("Default: 8080, or any free one.")] = None
    allow_origin: Annotated[
        tuple[str, ...], _flag("Let pages of this origin use it: http://localhost:3000, or '*'. It may be repeated.")
    ] = ()
    rewrite_manifests: Annotated[bool, _flag("Keep the URLs in HLS and DASH manifests inside the gateway.")] = False

    def check(self) -> None:
        if self.origin is None and self != NO_GATEWAY_FLAGS:
            raise InputError("the gateway needs --origin, the URL of the server that has the content.")

    def left_for_broker(self, credentials: Credentials, brokers: tuple[str, ...]) -> Credentials:
        """The credentials without `--ca-file`, if that is the origin's."""
        return replace(credentials, ca_file=None) if self._takes_ca_file(credentials, brokers) else credentials

    def open(self, credentials: Credentials, brokers: tuple[str, ...]) -> "Gateway | None":
        """A gateway that listens already, if one was asked for."""
        if self.origin is None:
            return None

        from cellcache.serving.gateway.browsers.cors import Cors
        from cellcache.serving.gateway.origin import Origin
        from cellcache.serving.gateway.server import Gateway

        if not self._takes_ca_file(credentials, brokers):
            origin = Origin(self.origin, self.origin_ca_file)
        elif self.origin_ca_file in (None, credentials.ca_file):
            origin = Origin(self.origin, credentials.ca_file, "--ca-file")
        else:
            raise InputError("--ca-file is for an mqtts:// broker, and the origin has --origin-ca-file. Drop one.")
        host = self.gateway_host or _LOOPBACK
        return Gateway(origin, host, self.gateway_port, Cors(self.allow_origin), rewrites=self.rewrite_manifests)

    def _takes_ca_file(self, credentials: Credentials, brokers: tuple[str, ...]) -> bool:
        """If only the origin uses TLS, `--ca-file` can be meant for nothing else."""
        is_origin_tls = (self.origin or "").lower().startswith("https://")
        is_broker_tls = any(url.strip().lower().startswith("mqtts://") for url in brokers)
        return bool(credentials.ca_file) and is_origin_tls and not is_broker_tls


NO_GATEWAY_FLAGS = GatewayFlags()
