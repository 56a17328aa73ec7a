"""What verifying, copying and managing tokens give back. operations.proto defines the fields."""

from dataclasses import dataclass, field

from ramandb_spectra.core import Shown, printable


@dataclass(frozen=True)
class Token:
    """`secret` is there only when the token has just been made. Times are UTC."""

    name: str
    role: str
    created: str
    created_by: str
    revoked: str | None = None
    revoked_by: str | None = None
    secret: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Verification(Shown):
    """`position` is the last sound event; `hash` is that event's, and `digest` the library's there."""

    ok: bool
    position: int
    hash: str
    digest: str
    first_bad_event: int | None
    problems: tuple[str, ...]

    def __str__(self) -> str:
        if self.ok:
            return f"all {self.position:,} events and the projections are sound"
        return printable("; ".join(self.problems))


@dataclass(frozen=True)
class Copy:
    """A backup or a portable log, which ends with the event at `position`, whose hash is `hash`."""

    path: str
    position: int
    hash: str

    def __str__(self) -> str:
        return printable(f"{self.position:,} events in {self.path}")
