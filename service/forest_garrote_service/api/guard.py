"""Who may ask: API keys, and the checks that keep other sites' pages out."""

import hashlib
import hmac
import ipaddress
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Receive, Scope, Send

_PROBES = re.compile(r"(/v2)?/health/(live|ready)")
_PUBLIC = re.compile(rf"{_PROBES.pattern}|/|/docs|/openapi\.json|/favicon\.ico|/static/.*")
_PREDICTION = re.compile(r"/models/[^/]+/(predict|invocations)|/v2(/.*)?")


def is_public(path: str) -> bool:
    """Whether a path holds nothing of the users', and so needs no key."""
    return _PUBLIC.fullmatch(path) is not None


class Guard:
    """Refuses a request before any of its body is read."""

    def __init__(
        self,
        app: ASGIApp,
        *,
        keys: Iterable[str],
        predict_keys: Iterable[str],
        read_keys: Iterable[str],
        hosts: Iterable[str],
        origins: Iterable[str],
    ) -> None:
        self.app = app
        self.keys = [_digest(key.encode()) for key in keys]
        self.predict_keys = [_digest(key.encode()) for key in predict_keys]
        self.read_keys = [_digest(key.encode()) for key in read_keys]
        self.hosts = {host.lower() for host in hosts}
        self.origins = {origin.encode() for origin in origins}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and not _PROBES.fullmatch(scope["path"]):
            headers = dict(scope["headers"])
            self._check_origin(scope["method"], headers)
            if not (self.keys or self.predict_keys or self.read_keys):
                self._check_host(headers)
            elif not is_public(scope["path"]):
                self._check_key(scope["method"], scope["path"], headers)
        await self.app(scope, receive, send)

    def _check_origin(self, method: str, headers: Mapping[bytes, bytes]) -> None:
        """Browsers say where a request comes from in headers that no page can set."""
        origin, site = headers.get(b"origin"), headers.get(b"sec-fetch-site")
        if origin is None:
            followed_link = method == "GET" and headers.get(b"sec-fetch-dest") == b"document"
            allowed = site in (None, b"none", b"same-origin") or followed_link
        elif site is None:
            allowed = origin.partition(b"://")[2] == headers.get(b"host")
        else:
            allowed = site == b"same-origin"  # holds behind a proxy that rewrites Host, too
        if not allowed and origin not in self.origins:
            raise HTTPException(
                403,
                "Pages from other origins may not use this service. "
                "To allow one, list it in FOREST_GARROTE_ALLOWED_ORIGINS.",
            )

    def _check_host(self, headers: Mapping[bytes, bytes]) -> None:
        """A site that points its own DNS name at this machine passes for the same origin."""
        name, is_fixed = _read_host(headers.get(b"host", b"localhost"))
        if not is_fixed and name not in self.hosts:
            raise HTTPException(
                403,
                f"Without API keys this service does not answer to the name {name!r}. "
                "Set FOREST_GARROTE_API_KEYS, or list the name in FOREST_GARROTE_ALLOWED_HOSTS.",
            )

    def _check_key(self, method: str, path: str, headers: Mapping[bytes, bytes]) -> None:
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        if scheme.lower() != b"bearer":
            detail = "This service needs an API key. Send it as 'Authorization: Bearer KEY'."
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        given = _digest(key.strip())
        is_full, may_predict, may_read = (
            _is_among(given, keys) for keys in (self.keys, self.predict_keys, self.read_keys)
        )
        if not (is_full or may_predict or may_read):
            challenge = {"WWW-Authenticate": 'Bearer error="invalid_token"'}
            raise HTTPException(401, "The API key is not valid.", challenge)
        if is_full or (may_read and method in ("GET", "HEAD")):
            return
        if not (may_predict and _PREDICTION.fullmatch(path)):
            rights = ["predict"] * may_predict + ["read"] * may_read
            raise HTTPException(403, f"This API key may only {' and '.join(rights)}.")


def _digest(key: bytes) -> bytes:
    """Digests have one length, so comparing them does not give away a key's."""
    return hashlib.sha256(key).digest()


def _is_among(given: bytes, known: Iterable[bytes]) -> bool:
    return sum(hmac.compare_digest(given, key) for key in known) > 0  # `any` would stop early


@lru_cache(maxsize=64)
def _read_host(header: bytes) -> tuple[str, bool]:
    """The name in a Host header, and whether DNS has no say in where it leads."""
    name = re.sub(r":\d*$", "", header.decode("latin-1")).strip("[]").removesuffix(".").lower()
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name, name == "localhost" or name.endswith(".localhost")
    return name, True
