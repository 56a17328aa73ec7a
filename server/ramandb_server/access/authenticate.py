"""Who is calling, and in what role. Every way into a server asks here."""

import secrets
from dataclasses import dataclass, field

from ramandb_server.access.call import Call, Role
from ramandb_server.access.tokens import Tokens, hash_of, new_secret
from ramandb_spectra.core.axis import MAX_NAME
from ramandb_spectra.core.errors import Unauthenticated


@dataclass(frozen=True)
class Access:
    """Anyone is an admin until the database has a token. From then on each call needs one, even if all are gone.

    `owner_key` lasts as long as the server, and only the folder's owner can read it. Without `tokens`, it is the only
    key that is taken.
    """

    tokens: Tokens | None
    owner_key: str = field(default_factory=new_secret, repr=False)

    @property
    def required(self) -> bool:
        """Whether a caller without a token is refused."""
        return self.tokens is None or bool(self.tokens.by_hash) or self.tokens.demanded()

    def call(self, token: str | None, actor: str = "") -> Call:
        """A call by the token's holder, whose name replaces the actor that the caller claims. Raises Unauthenticated.

        The call ends, at its next check, if the token is revoked.
        """
        hashed, claimed = hash_of(token) if token else None, actor[:MAX_NAME] or "anonymous"
        if hashed and secrets.compare_digest(hashed, hash_of(self.owner_key)):
            return Call(claimed)
        name, role = self._holder(hashed)
        return Call(name or claimed, role, still_admitted=lambda: self._holder(hashed))

    def _holder(self, hashed: str | None) -> tuple[str | None, Role]:
        if not self.required:
            return None, Role.ADMIN
        if not hashed:
            raise Unauthenticated(
                "this server wants a token; get one from its admin (`ramandb token create`), and set RAMANDB_TOKEN "
                "or pass token="
            )
        token = self.tokens.by_hash.get(hashed) if self.tokens else None
        if token is None:
            raise Unauthenticated("this server does not know that token; check it, or ask the admin for a new one")
        if token.revoked:
            raise Unauthenticated(f"the token of {token.name} was revoked; ask the admin for a new one")
        return token.name, Role(token.role)


def bearer(authorization: str | None) -> str | None:
    """The token in an Authorization header."""
    scheme, _, token = (authorization or "").strip().partition(" ")
    return token.strip() or None if scheme.lower() == "bearer" else None
