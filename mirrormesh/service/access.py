"""Who may ask a service for what: the Host, the Origin and the bearer token of a request."""

import functools
import hmac
import ipaddress
import socket
from collections.abc import Mapping, Sequence
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException

from mirrormesh.service.options import ServiceOptions, is_loopback

Headers = Mapping[bytes, bytes]

# Reserved for private use, so no page's author can own a name under them.
PRIVATE_SUFFIXES = (".local", ".internal", ".home.arpa")


def _host_name(authority: str) -> str:
    try:
        return (urlsplit(f"//{authority}").hostname or "").removesuffix(".")
    except ValueError:
        return ""


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _is_from_another_site(method: str, headers: Headers) -> bool:
    if headers.get(b"sec-fetch-site", b"none") in (b"none", b"same-origin"):
        return False
    follows_link = method == "GET" and headers.get(b"sec-fetch-dest") == b"document"
    return not follows_link


class Access:
    def __init__(self, options: ServiceOptions, public: Sequence[str]) -> None:
        self._token = options.token.encode() if options.token else None
        self._public_paths = {"/healthz", *public}
        self._public_prefixes = tuple(path[:-1] for path in public if path.endswith("/*"))
        self._listed = {_host_name(name.rpartition("://")[2]) for name in options.allowed_hosts} - {""}
        self._own = {"localhost", options.host.lower(), socket.gethostname().lower()}
        self._private_names = options.trusted_network
        # A page that rebinds its name to this service still has no token.
        self._any_name = bool(options.token) and not is_loopback(options.host)
        self._answers_to = functools.lru_cache(maxsize=64)(self._knows_host)

    def is_public(self, path: str) -> bool:
        return path in self._public_paths or path.startswith(self._public_prefixes)

    def check(self, method: str, path: str, headers: Headers) -> None:
        host = headers.get(b"host", b"localhost")  # only a browser matters here, and it always sends one
        if not self._answers_to(host):
            raise HTTPException(
                403,
                f"Host: this service does not answer to {host.decode('latin-1')[:100]!r}; "
                "use its IP address, or start it with that name in --allowed-hosts (a proxy may have set the name)",
            )
        if _is_from_another_site(method, headers):
            raise HTTPException(
                403, "Origin: another site's page may not use this service; open the service's own address"
            )
        if (origin := headers.get(b"origin")) is not None and not self._is_own_page(origin, host):
            raise HTTPException(
                403,
                f"Origin: a page from {origin.decode('latin-1')[:100]!r} may not use the service at "
                f"{host.decode('latin-1')[:100]!r}. If that page is this service behind a proxy, start the service "
                "with the page's host name in --allowed-hosts, or have the proxy pass the Host header on unchanged",
            )
        if self._token is not None and not self.is_public(path):
            scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
            if not (hmac.compare_digest(given.strip(), self._token) and scheme.lower() == b"bearer"):
                raise HTTPException(
                    401,
                    f"Authorization: the token is {'wrong' if given else 'missing'}; set MIRRORMESH_TOKEN "
                    "to the service's token, or send the header 'Authorization: Bearer TOKEN'",
                    {"WWW-Authenticate": "Bearer"},
                )

    def _knows_host(self, host: bytes) -> bool:
        """DNS rebinding needs a name that the page's author controls, so every other kind is safe."""
        name = _host_name(host.decode("latin-1"))
        if not name:
            return False
        if self._any_name or name in self._own or name in self._listed:
            return True
        if self._private_names and ("." not in name or name.endswith(PRIVATE_SUFFIXES)):
            return True
        return name.endswith(".localhost") or _is_address(name)

    def _is_own_page(self, origin: bytes, host: bytes) -> bool:
        authority = origin.partition(b"://")[2]
        # A reverse proxy may rewrite Host; the page's name is then one that the operator listed.
        return authority.lower() == host.lower() or _host_name(authority.decode("latin-1")) in self._listed
