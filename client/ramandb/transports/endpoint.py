"""Where a server is, and what to show it."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from ramandb_proto.addresses import host_of, is_loopback
from ramandb_spectra.core.errors import InvalidInput

File = str | os.PathLike[str]
_SWITCH = {"1": True, "true": True, "yes": True, "on": True, "0": False, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Endpoint:
    """`ca`, `cert` and `key` are PEM. With TLS and no `ca`, the public authorities are trusted."""

    address: str
    token: str | None = field(default=None, repr=False)
    tls: bool = False
    ca: bytes | None = field(default=None, repr=False)
    cert: bytes | None = field(default=None, repr=False)
    key: bytes | None = field(default=None, repr=False)


def endpoint_of(
    address: str,
    token: str | None = None,
    tls: bool | None = None,
    ca: File | None = None,
    cert: File | None = None,
    key: File | None = None,
) -> Endpoint:
    """What is None comes from the environment. A token leaves this machine in the clear only if TLS is switched off."""
    token = (os.environ.get("RAMANDB_TOKEN", "") if token is None else token).strip()
    if not (token.isascii() and token.isprintable()):
        raise InvalidInput("the token has characters that no token has; copy it again")
    ca, cert, key = (
        given or os.environ.get(f"RAMANDB_{name}") for given, name in ((ca, "CA"), (cert, "CERT"), (key, "KEY"))
    )
    if tls is None and (switch := os.environ.get("RAMANDB_TLS")) and (tls := _SWITCH.get(switch.lower())) is None:
        raise InvalidInput(f"RAMANDB_TLS is {switch!r}; set it to 1 or 0")
    if tls is None:
        tls = bool(ca or cert or key or (token and not is_loopback(host_of(address))))
    if not tls:
        return Endpoint(address, token or None)
    _check_files(ca, cert, key)
    return Endpoint(
        address, token or None, True, *(Path(file).read_bytes() if file else None for file in (ca, cert, key))
    )


def _check_files(ca: File | None, cert: File | None, key: File | None) -> None:
    """gRPC would only say that it cannot connect."""
    import ssl

    if bool(cert) != bool(key):
        raise InvalidInput("a client certificate needs its key; give both cert= and key= (RAMANDB_CERT, RAMANDB_KEY)")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if files := ca:
            context.load_verify_locations(ca)
        if cert:
            files = f"{cert} and {key}"
            context.load_cert_chain(cert, key, password="")
    except OSError as error:
        raise InvalidInput(
            f"{files} cannot be used ({error.strerror}); give PEM files, without a passphrase"
        ) from error
