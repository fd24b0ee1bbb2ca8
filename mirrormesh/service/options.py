"""The options that both services share, from the command line or MIRRORMESH_* variables."""

import argparse
import ipaddress
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from mirrormesh._base.plugin_folder import use_folder
from mirrormesh.errors import StartupError


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    # A service on `::` sees an IPv4 caller as ::ffff:127.0.0.1.
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def clean_token(token: str | None) -> str | None:
    """The token without the newline that a file gives it, or None if it is empty."""
    token = (token or "").strip()
    if not all("!" <= character <= "~" for character in token):
        raise StartupError("MIRRORMESH_TOKEN must be printable ASCII with no spaces, as a header carries it")
    return token or None


@dataclass(frozen=True)
class ServiceOptions:
    host: str = "127.0.0.1"
    port: int = 8000
    state_dir: Path = Path(".mirrormesh")
    token: str | None = field(default=None, repr=False)
    trusted_network: bool = False
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_ca: Path | None = None
    allowed_hosts: tuple[str, ...] = ()
    log_format: Literal["text", "json"] = "text"
    log_level: str = "info"

    @property
    def scheme(self) -> str:
        return "https" if self.tls_cert else "http"


def _one_of(*choices: str) -> Callable[[str], str]:
    # argparse's own `choices` does not check a default, which is how a variable's value arrives.
    def choose(text: str) -> str:
        if text.lower() not in choices:
            raise argparse.ArgumentTypeError(f"{text!r} should be one of {', '.join(choices)}")
        return text.lower()

    return choose


def _boolean(text: str) -> bool:
    yes, no = ("1", "true", "yes", "on"), ("0", "false", "no", "off")
    return _one_of(*yes, *no)(text) in yes


def _port(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"{text!r} should be a number from 1 to 65535")
    return int(text)


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip().lower() for name in text.split(",") if name.strip())


class Parser:
    """A command line on which `--some-flag` can also be given as MIRRORMESH_SOME_FLAG."""

    def __init__(self, prog: str, description: str, default_port: int) -> None:
        self._parser = argparse.ArgumentParser(
            prog=prog,
            description=description,
            epilog="Every option is also a variable: --state-dir is MIRRORMESH_STATE_DIR. "
            "MIRRORMESH_TOKEN sets the bearer token, which has no option.",
            allow_abbrev=False,
        )
        self.option("--host", default=ServiceOptions.host, help="the address to listen on")
        self.option("--port", type=_port, default=default_port, help="the port to listen on")
        self.option("--state-dir", type=Path, required=True, help="a folder that this service alone uses")
        self.option("--trusted-network", type=bool, help="listen beyond loopback without a token")
        self.option("--tls-cert", type=Path, help="serve HTTPS with this PEM certificate")
        self.option("--tls-key", type=Path, help="its private key, unless the certificate's file holds it")
        self.option("--tls-ca", type=Path, help="trust this CA, in place of the system's, in other services")
        self.option("--allowed-hosts", type=_names, default=(), help="more names to answer to, with commas")
        self.option("--plugins", type=Path, help="a folder of .py files, whose contents a spec names as file:name")
        self.option("--log-format", type=_one_of("text", "json"), default="text", help="text or json")
        levels = _one_of("debug", "info", "warning", "error")
        self.option("--log-level", type=levels, default="info", help="debug, info, warning or error")

    def option(
        self,
        flag: str,
        *,
        type: Callable[[str], object] = str,
        default: object = None,
        required: bool = False,
        help: str = "",
    ) -> None:
        """Add an option. One of type bool is a switch."""
        given = os.environ.get("MIRRORMESH_" + flag.removeprefix("--").replace("-", "_").upper())
        settings: dict[str, Any] = {"type": type, "help": help, "required": required and not given}
        if type is bool:
            settings |= {"type": _boolean, "nargs": "?", "const": True, "metavar": "yes|no"}
            default = bool(default)
        elif default:
            settings["help"] = f"{help} (default: {default})"
        self._parser.add_argument(flag, default=given or default, **settings)

    def parse(self, argv: Sequence[str] | None = None) -> tuple[ServiceOptions, argparse.Namespace]:
        arguments = self._parser.parse_args(argv)
        if arguments.tls_key and not arguments.tls_cert:
            self._parser.error("--tls-key needs --tls-cert")
        use_folder(arguments.plugins)
        common = {f.name: getattr(arguments, f.name) for f in fields(ServiceOptions) if f.name != "token"}
        return ServiceOptions(token=clean_token(os.environ.get("MIRRORMESH_TOKEN")), **common), arguments
