"""Serving the page, on loopback, to whoever has its token."""

import asyncio
import hashlib
import hmac
import json
import os
import re
import secrets
import socket
import time
from base64 import b64encode
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from aiohttp import web

from ..core.command_text import describe
from ..core.errors import InputError
from ..session.remote import HOST, LONGEST_MESSAGE, Remote
from ..settings.layers import parse_assignments
from .console_contact import Contact
from .console_state import ConsoleState
from .console_words import in_page_words

EARLIER_ADDRESS = "BMITASK_CONSOLE_ADDRESS"
"""This variable gives a console the address of one that died, so that open pages find it again."""
PAGE_PERIOD, HIDDEN_PAGE_PERIOD = 0.1, 1.0
"""How long a page's request for the state is held, in seconds."""
LINGER = 2.5
"""After the end, the longest wait for each open page to hear of it, in seconds."""
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")
"""With any port, since an SSH tunnel may have another."""
_SCRIPTS = ("screen", "channels", "scope", "signals", "diary", "header", "controls", "page")

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def serve(folder: Path, port: int, announce: Callable[[str], None]) -> None:
    """Until the session ends, or Ctrl-C. ``announce`` gets the address, which holds the token."""
    remote = Remote(folder)
    contact, token = Contact(remote), secrets.token_urlsafe(24)
    if address := os.environ.get(EARLIER_ADDRESS):
        earlier = urlsplit(address)
        port, token = earlier.port or port, parse_qs(earlier.query).get("token", [token])[0]
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(
            f"Can't use port {port}: {error.strerror}. Choose another --port."
        ) from None
    with listener, suppress(KeyboardInterrupt):
        asyncio.run(_Console(remote, ConsoleState(contact), token).run(listener, announce))


class _Console:
    def __init__(self, remote: Remote, console_state: ConsoleState, token: str) -> None:
        self._remote, self._console_state, self._token = remote, console_state, token
        self._ended = asyncio.Event()
        self._last_asked: dict[str, float] = {}
        """By each page that has yet to hear of the end."""
        self._page, self._policy = _page()

    async def run(self, listener: socket.socket, announce: Callable[[str], None]) -> None:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            self._admit(request)
            response = await handler(request)
            response.headers.update(
                {
                    "Content-Security-Policy": self._policy,
                    "Cache-Control": "no-store",
                    "Referrer-Policy": "same-origin",
                    "X-Content-Type-Options": "nosniff",
                }
            )
            return response

        app = web.Application(middlewares=[guard], client_max_size=LONGEST_MESSAGE)
        app.router.add_get("/", self._index)
        app.router.add_get("/state", self._state)
        app.router.add_get("/picture/{digest}", self._picture)
        app.router.add_post("/command", self._command)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            await asyncio.to_thread(self._console_state.refresh)
            await web.SockSite(runner, listener).start()
            announce(f"http://{HOST}:{listener.getsockname()[1]}/?token={self._token}")
            while not self._console_state.ended:
                await asyncio.sleep(self._console_state.period)
                await self._keep_clear_of_bin()
                await asyncio.to_thread(self._console_state.refresh)
            await self._let_pages_hear_of_end()
        finally:
            await runner.cleanup()

    async def _let_pages_hear_of_end(self) -> None:
        self._ended.set()
        while time.monotonic() < max(self._last_asked.values(), default=0) + LINGER:
            await asyncio.sleep(PAGE_PERIOD)

    async def _keep_clear_of_bin(self) -> None:
        await asyncio.sleep(self._console_state.until_clear_of_bin(time.time()))

    def _admit(self, request: web.Request) -> None:
        host = request.headers.get("Host", "")
        if not _OWN_HOST.fullmatch(host):
            raise web.HTTPForbidden(text="The console answers only as 127.0.0.1 or localhost.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="The console answers only its own page.")
        # A command's token must be in a header, which another site's form can't send.
        given = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if request.method == "GET":
            given = given or request.query.get("token", "")
        if not hmac.compare_digest(given.encode(errors="replace"), self._token.encode()):
            raise web.HTTPForbidden(text="Open the whole address that bmitask printed.")

    async def _index(self, request: web.Request) -> web.Response:
        return web.Response(text=self._page, content_type="text/html")

    async def _state(self, request: web.Request) -> web.Response:
        query = request.query
        if page := query.get("page"):
            with suppress(TimeoutError):
                hold = HIDDEN_PAGE_PERIOD if "hidden" in query else PAGE_PERIOD
                await asyncio.wait_for(self._ended.wait(), hold)
        await self._keep_clear_of_bin()  # The browser's work follows, so it keeps clear too.
        if page and self._console_state.ended:
            self._last_asked.pop(page, None)
        elif page:
            self._last_asked[page] = time.monotonic()
        counts = (query.get(name, "") for name in ("diary", "tick"))
        lines, tick = (int(text) if re.fullmatch("[0-9]{1,12}", text) else 0 for text in counts)
        return web.json_response(self._console_state.state(query.get("slow", ""), lines, tick))

    async def _picture(self, request: web.Request) -> web.Response:
        try:
            png = await asyncio.to_thread(self._console_state.picture, request.match_info["digest"])
        except InputError:
            raise web.HTTPNotFound(text="The session has no such picture.") from None
        return web.Response(body=png, content_type="image/png")

    async def _command(self, request: web.Request) -> web.Response:
        try:
            message = json.loads(await request.read())
            name, value = str(message["command"]), message.get("value")
        except (ValueError, KeyError, TypeError, RecursionError):
            raise web.HTTPBadRequest(text="A command is JSON.") from None
        try:
            if name == "set" and isinstance(value, str):
                value = parse_assignments([value])
            result: Any = await asyncio.to_thread(self._remote.ask, name, value)
        except InputError as error:
            return web.json_response({"error": in_page_words(str(error))}, status=400)
        if not isinstance(result, list):
            return web.json_response({"result": result})
        done = "; ".join(map(describe, result))
        return web.json_response({"done": done if name == "note" else in_page_words(done)})


def _page() -> tuple[str, str]:
    """As one file, with a policy under which no other script or style can run."""
    folder = files("bmitask_assets") / "console"
    page, policy = (folder / "page.html").read_text("utf-8"), ["default-src 'none'"]
    for tag, names in (
        ("style", ["page.css"]),
        ("script", [f"{name}.js" for name in _SCRIPTS]),
    ):
        text = "\n".join((folder / name).read_text("utf-8") for name in names)
        page = page.replace(f"<{tag}></{tag}>", f"<{tag}>{text}</{tag}>")
        policy.append(
            f"{tag}-src 'sha256-{b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
        )
    policy += [
        "connect-src 'self'",
        "img-src data:",
        "frame-ancestors 'none'",
        "form-action 'none'",
    ]
    return page, "; ".join(policy)
