"""Where a server listens, and with what TLS. Its gRPC, web and metrics ports all follow this."""

import ssl
from dataclasses import dataclass
from pathlib import Path

from ramandb_proto.protocol import is_loopback, join_address
from ramandb_spectra.core import Conflict, InvalidInput


@dataclass(frozen=True)
class Listen:
    """The files are PEM. With `client_ca`, a client must present a certificate that this authority signed."""

    host: str = "127.0.0.1"
    cert: Path | None = None
    key: Path | None = None
    client_ca: Path | None = None

    def __post_init__(self) -> None:
        if bool(self.cert) != bool(self.key) or (self.client_ca and not self.cert):
            raise InvalidInput("TLS needs the server's certificate and its key; give both `tls_cert` and `tls_key`")

    @property
    def tls(self) -> bool:
        return self.cert is not None

    @property
    def loopback(self) -> bool:
        return is_loopback(self.host)

    def port_error(self, port: int, option: str) -> Conflict:
        problem = f"cannot listen on {join_address(self.host, port)}: it is in use or not this machine's"
        return Conflict(f"{problem}; pass another `{option}`", option=option)

    def ssl_context(self) -> ssl.SSLContext | None:
        """None without TLS. Raises InvalidInput if the files cannot be used."""
        if self.cert is None:
            return None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.cert, self.key, password="")
        except OSError as error:
            raise InvalidInput(
                f"{self.cert} and {self.key} cannot be used ({error.strerror}); "
                "give a PEM certificate and its own key, without a passphrase"
            ) from error
        if self.client_ca:
            context.verify_mode = ssl.CERT_REQUIRED
            try:
                context.load_verify_locations(self.client_ca)
            except OSError as error:
                raise InvalidInput(
                    f"{self.client_ca} cannot be used ({error.strerror}); give the authority's certificate as PEM"
                ) from error
        return context
