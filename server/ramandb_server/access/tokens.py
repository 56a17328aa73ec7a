"""Access tokens, and who is calling in what role. Every way into a server asks `Access`.

Only the hashes of tokens are stored, in a file beside the log, so no copy of the log carries them.
"""

import dataclasses
import hashlib
import json
import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ramandb_proto.values.operations import Token
from ramandb_server.access.call import Call, Role
from ramandb_server.log.events import now
from ramandb_spectra.core import Conflict, InvalidInput, NotFound, StorageError, Unauthenticated, name_key
from ramandb_spectra.core.files import PRIVATE, TOKENS_NAME, replacing
from ramandb_spectra.core.limits import MAX_NAME

SECRET_BYTES = 32  # too many to guess, so a fast hash without a salt is enough


def _new_secret() -> str:
    return f"rdb_{secrets.token_urlsafe(SECRET_BYTES)}"


def _hash_of(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Tokens:
    """Only the process that holds the folder changes them. A revoked token stays on record.

    The engine sets two hooks: `demand` logs that callers need a token, and `demanded` tells whether the log says so.
    Tokens are then required even where this file is missing.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / TOKENS_NAME
        self._lock = threading.RLock()
        self._loaded: dict[str, Token] | None = None
        self.demand: Callable[[str], None] = lambda actor: None
        self.demanded: Callable[[], bool] = lambda: False

    @property
    def exist(self) -> bool:
        return self._path.exists()

    @property
    def by_hash(self) -> dict[str, Token]:
        """Oldest first. It is replaced, never edited. Read on first use, so a damaged file stops only a server."""
        if self._loaded is None:
            with self._lock:
                self._loaded = self._load() if self._loaded is None else self._loaded
        return self._loaded

    def create(self, name: str, role: str, actor: str) -> Token:
        name = name.strip()
        if not 0 < len(name) <= MAX_NAME or not name.isprintable():
            raise InvalidInput(f"a token needs a name of 1 to {MAX_NAME} printable characters; name its holder")
        if role not in list(Role):
            raise InvalidInput(f"there is no role {role!r}; use one of {', '.join(Role)}")
        with self._lock:
            if self._hash_in_use(name):
                raise Conflict(f"there is a token called {name!r} already; revoke it first, or choose another name")
            self.demand(actor)  # first, so that no crash leaves tokens which the log knows nothing of
            secret, token = _new_secret(), Token(name, role, now(), actor)
            self._save(_hash_of(secret), token, "no token was made")
        return dataclasses.replace(token, secret=secret)

    def revoke(self, name: str, actor: str) -> Token:
        with self._lock:
            if not (hashed := self._hash_in_use(name)):
                raise NotFound(f"no token in use is called {name!r}; `ramandb token list` shows them")
            token = dataclasses.replace(self.by_hash[hashed], revoked=now(), revoked_by=actor)
            self._save(hashed, token, "the token is still valid")
        return token

    def _hash_in_use(self, name: str) -> str | None:
        key = name_key(name)
        return next((h for h, token in self.by_hash.items() if name_key(token.name) == key and not token.revoked), None)

    def _load(self) -> dict[str, Token]:
        try:
            stored = json.loads(self._path.read_bytes())["tokens"]
            return {hashed: Token(**entry | {"role": Role(entry["role"]).value}) for hashed, entry in stored.items()}
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise StorageError(
                f"{self._path} cannot be read ({error}); fix its permissions, or delete it and make the tokens again"
            ) from error

    def _save(self, changed_hash: str, changed: Token, otherwise: str) -> None:
        tokens = self.by_hash | {changed_hash: changed}
        stored = {hashed: {k: v for k, v in vars(token).items() if k != "secret"} for hashed, token in tokens.items()}
        try:
            with replacing(self._path, PRIVATE) as file:
                file.write(json.dumps({"tokens": stored}, indent=2).encode())
        except OSError as error:
            raise StorageError(
                f"{self._path} cannot be written ({error.strerror}), so {otherwise}; free some space and try again"
            ) from error
        self._loaded = tokens


@dataclass(frozen=True)
class Access:
    """Anyone is an admin until the database has a token. From then on each call needs one, even if all are revoked.

    `owner_key` lasts as long as the server, and only the folder's owner can read it. Without `tokens`, it is the only
    key that is accepted.
    """

    tokens: Tokens | None
    owner_key: str = field(default_factory=_new_secret, repr=False)

    @property
    def required(self) -> bool:
        """Whether a caller without a token is refused."""
        return self.tokens is None or bool(self.tokens.by_hash) or self.tokens.demanded()

    def call(self, token: str | None, actor: str = "") -> Call:
        """A call by the token's holder, whose name replaces the actor that the caller claims. Raises Unauthenticated.

        The call ends, at its next check, if the token is revoked.
        """
        hashed, claimed = _hash_of(token) if token else None, actor[:MAX_NAME] or "anonymous"
        if hashed and secrets.compare_digest(hashed, _hash_of(self.owner_key)):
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


def bearer_token(authorization: str | None) -> str | None:
    scheme, _, token = (authorization or "").strip().partition(" ")
    return token.strip() or None if scheme.lower() == "bearer" else None
