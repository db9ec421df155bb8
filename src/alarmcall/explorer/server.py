"""Serving a Bokeh page to this computer alone, from a thread of its own."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado import web
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.routing import AnyMatches, Matcher, Rule, RuleRouter

from alarmcall.errors import system_errors

ADDRESS = "127.0.0.1"

# Tornado cuts off a tab that has not answered within five seconds.
_LEAVING_SECONDS, _POLL_SECONDS = 6.0, 0.01

# An empty icon, so that the browser does not ask for one.
_TEMPLATE = '{% block preamble %}<link rel="icon" href="data:,">{% endblock %}'


class _FromOwnPage(Matcher):
    """Matches a request that names this server, and that no other site has made.

    A site whose own name points at this computer is stopped by the first test.
    """

    def __init__(self, hosts: list[str]) -> None:
        self._hosts = hosts

    def match(self, request: Any) -> dict[str, Any] | None:
        own = f"http://{request.host}"
        is_own = request.host in self._hosts and request.headers.get("Origin", own) == own
        return {} if is_own else None


class _Pages(BokehTornado):
    """Bokeh's application, made quick to answer and quick to notice a closed tab."""

    def __init__(
        self, application: Application, hosts: list[str], on_leaving: Callable[[Document], object]
    ) -> None:
        super().__init__({"/": application}, extra_websocket_origins=hosts)
        self._on_leaving = on_leaving
        self._tabs: dict[Any, Any] = {}

    def new_connection(self, protocol: Any, socket: Any, *more: Any) -> Any:
        # A diagram is many small writes. TCP would hold them back, for up to 40 ms.
        socket.set_nodelay(True)
        connection = super().new_connection(protocol, socket, *more)
        self._tabs[connection] = socket
        return connection

    def client_lost(self, connection: Any) -> None:
        # Bokeh itself ends the session only half a minute later.
        self._on_leaving(connection.session.document)
        self._tabs.pop(connection, None)
        super().client_lost(connection)

    async def dismiss_tabs(self) -> None:
        """Take leave of every tab. Bokeh 3.10 prints a traceback if it stops with one open."""
        for socket in list(self._tabs.values()):
            socket.close()
        deadline = time.monotonic() + _LEAVING_SECONDS
        while self._tabs and time.monotonic() < deadline:
            await asyncio.sleep(_POLL_SECONDS)


class LocalServer:
    """A running server. Port 0 means any that is free.

    ``fill`` gets the document of each tab that opens, and ``on_leaving`` gets it as the tab closes.
    """

    def __init__(
        self,
        fill: Callable[[Document], object],
        port: int,
        on_leaving: Callable[[Document], object] = lambda _: None,
    ) -> None:
        advice = "Choose another with --port, or leave it out to take any that is free."
        with system_errors(f"Cannot serve on port {port}", advice):
            self._sockets = bind_sockets(port, ADDRESS)
        self._fill, self._on_leaving = fill, on_leaving
        self.port = self._sockets[0].getsockname()[1]
        started: Future[Callable[[], object]] = Future()
        self._thread = threading.Thread(target=self._run, args=(started,), daemon=True)
        self._thread.start()
        self._ask_to_stop = started.result()

    def stop(self) -> None:
        """Close every connection, and free the port."""
        self._ask_to_stop()
        self._thread.join()

    def _run(self, started: Future[Callable[[], object]]) -> None:
        try:
            asyncio.run(self._serve(started))
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)

    async def _serve(self, started: Future[Callable[[], object]]) -> None:
        hosts = [f"{name}:{self.port}" for name in (ADDRESS, "localhost")]
        application = Application(FunctionHandler(self._open))
        pages = _Pages(application, hosts, self._on_leaving)
        refusal = web.Application([(".*", web.ErrorHandler, {"status_code": 403})])
        http = HTTPServer(
            RuleRouter([Rule(_FromOwnPage(hosts), pages), Rule(AnyMatches(), refusal)])
        )
        http.add_sockets(self._sockets)
        server = BaseServer(IOLoop.current(), pages, http)
        stopping, loop = asyncio.Event(), asyncio.get_running_loop()
        server.start()
        started.set_result(lambda: loop.call_soon_threadsafe(stopping.set))
        await stopping.wait()
        # Otherwise a dismissed tab would connect again.
        http.stop()
        await pages.dismiss_tabs()
        server.stop(wait=False)
        await http.close_all_connections()

    def _open(self, document: Document) -> None:
        document.template = _TEMPLATE
        self._fill(document)
