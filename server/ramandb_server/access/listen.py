"""Where a server listens, and with what TLS. Its gRPC, web and metrics ports all follow this."""

import ssl
from dataclasses import dataclass
from pathlib import Path

from ramandb_proto.protocol import is_loopback, join_address
from ramandb_spectra.core.errors import InvalidInput


@dataclass(frozen=True)
class Listen:
    """The files are PEM. With `client_ca`, a client must show a certificate that this authority signed."""

    host: str = "127.0.0.1"
    cert: Path | None = None
    key: Path | None = None
    client_ca: Path | None = None

    def __post_init__(self) -> None:
        if bool(self.cert) != bool(self.key) or (self.client_ca and not self.cert):
            raise InvalidInput("TLS needs the server's certificate and its key; pass both --tls-cert and --tls-key")

    @property
    def tls(self) -> bool:
        return self.cert is not None

    @property
    def loopback(self) -> bool:
        return is_loopback(self.host)

    def url(self, port: int) -> str:
        return f"{'https' if self.tls else 'http'}://{join_address(self.host, port)}"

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

    def refuse_exposure(self, *, tokens: bool) -> None:
        """Raise if other machines could get in unchecked, or read what passes."""
        lacking = [] if self.tls else ["TLS (--tls-cert and --tls-key)"]
        lacking += [] if tokens else ["tokens (`ramandb token create`)"]
        if lacking and not self.loopback:
            raise InvalidInput(
                f"other machines can reach {self.host or 'every address'}, so serving there needs "
                f"{' and '.join(lacking)}; on a network that you trust completely, pass --allow-insecure instead"
            )
