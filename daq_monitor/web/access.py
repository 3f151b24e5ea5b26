"""Who may ask what: the Host check, the token, and the guard against cross-site changes."""

import hmac
from collections.abc import Callable
from urllib.parse import parse_qs, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from daq_monitor.model.hosts import is_loopback

LARGEST_BODY_BYTES = 16_384

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}
_PUBLIC = ("/static/style.css", "/static/icon.svg")


class Guard:
    """With no token, only this computer's own names are answered, which defeats DNS rebinding."""

    def __init__(
        self,
        app: ASGIApp,
        token: str | None,
        read_token: str | None,
        login_page: Callable[[bool], str],
    ) -> None:
        self._app, self._token, self._login_page = app, token, login_page
        self._sessions = {each: _signed(each, b"session") for each in (token, read_token) if each}
        # Browsers share cookies between ports, and one computer may serve several rigs.
        self._cookie = (
            f"daq-monitor-{_signed(next(iter(self._sessions.values()), ''), b'name')[:6]}"
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers.setdefault("Cache-Control", "no-cache")
            await send(message)

        request = Request(scope, receive)
        answer = self._refusal(request) or await self._sign_in(request)
        return await (answer or self._app)(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> Response | None:
        headers, path = request.headers, request.scope["path"]
        host = headers.get("host", "")
        if not self._sessions and not is_loopback(_hostname(host)):
            return _refused(
                403, "This server answers only to localhost. For other names, set a token."
            )
        if request.method in ("GET", "HEAD"):
            return None
        origin = headers.get("origin")
        foreign = origin is not None and origin.partition("://")[2] != host
        if foreign or headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
            return _refused(403, "Changes are not accepted from another site.")
        if (
            "transfer-encoding" in headers
            or int(headers.get("content-length", 0)) > LARGEST_BODY_BYTES
        ):
            return _refused(
                413, f"A body needs a Content-Length of at most {LARGEST_BODY_BYTES} bytes."
            )
        # No form can send JSON, and a script on another site cannot without a CORS permission.
        if path != "/login" and not headers.get("content-type", "").startswith("application/json"):
            return _refused(415, "Send changes with Content-Type: application/json.")
        return None

    async def _sign_in(self, request: Request) -> Response | None:
        """None for a request that may go on."""
        path = request.scope["path"]
        if not self._sessions or path in _PUBLIC:
            return None
        if path == "/login" and request.method == "POST":
            return await self._log_in(request)
        if path != "/login" and (presented := self._presented(request)):
            if request.method in ("GET", "HEAD") or self._token in presented:
                return None
            return _refused(403, "This token only reads. For a change, sign in at /login.")
        challenge = {"WWW-Authenticate": "Bearer"}
        if "text/html" in request.headers.get("accept", ""):
            return HTMLResponse(self._login_page(False), 401, challenge)
        return JSONResponse(
            {"detail": "Send the token as: Authorization: Bearer TOKEN."}, 401, challenge
        )

    async def _log_in(self, request: Request) -> Response:
        given = parse_qs((await request.body()).decode("latin-1")).get("token", [""])[0]
        for token, session in self._sessions.items():
            if _same(given, token):
                welcome, secure = RedirectResponse("/", 303), request.scope["scheme"] == "https"
                welcome.set_cookie(
                    self._cookie,
                    session,
                    365 * 86_400,
                    secure=secure,
                    httponly=True,
                    samesite="lax",
                )
                return welcome
        return HTMLResponse(self._login_page(True), 401)

    def _presented(self, request: Request) -> list[str]:
        """The tokens that a request holds, itself or through its session."""
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        cookie = request.cookies.get(self._cookie, "")
        return [
            token
            for token, session in self._sessions.items()
            if (scheme.lower() == "bearer" and _same(bearer, token)) or _same(cookie, session)
        ]


def _signed(key: str, purpose: bytes) -> str:
    return hmac.new(key.encode(), purpose, "sha256").hexdigest()


def _hostname(host: str) -> str:
    try:
        return "" if "@" in host or "/" in host else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())


def _refused(status: int, sentence: str) -> Response:
    return JSONResponse({"detail": sentence}, status)
