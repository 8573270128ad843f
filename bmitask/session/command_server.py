"""Taking commands over a loopback connection: a line of JSON in, and a line out.

Commands open a valve, so they need this session's secret, and never travel over LSL.
"""

import hmac
import json
import secrets
import socket
import socketserver
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from threading import BoundedSemaphore
from typing import Any

from ..core.errors import InputError
from ..core.priority import BinDue
from ..core.supervision import start_thread
from ..storage.log import SessionLog
from .command_queue import CommandQueue
from .remote import HOST, LONGEST_MESSAGE, Key, published

READING_TIME = 10.0
"""The console runs at a low priority, so a busy machine can hold it up in mid-command."""
APPLYING_TIME = 10.0
MOST_CONNECTIONS = 16

Questions = Mapping[str, Callable[[Any], Any]]
"""By name, what can be asked without changing anything. Each takes and gives JSON."""


@contextmanager
def listening(
    requests: CommandQueue, log: SessionLog, questions: Questions, bin_due: BinDue
) -> Iterator[None]:
    """The key to it is kept in the log's folder, wherever that goes."""
    with _Listener(requests, questions, bin_due) as listener, ExitStack() as stack:
        start_thread("The listener for commands", lambda: listener.serve_forever(0.05), attempts=3)
        stack.callback(listener.shutdown)
        key = Key(listener.server_address[1], listener.secret)
        log.on_move = lambda folder: stack.enter_context(published(key, folder))
        log.on_move(log.place)
        yield


class _Listener(socketserver.ThreadingTCPServer):
    """Closing it waits for the answers that are on their way, such as that to ``stop``."""

    request_queue_size = 64

    def __init__(self, requests: CommandQueue, questions: Questions, bin_due: BinDue) -> None:
        super().__init__((HOST, 0), socketserver.BaseRequestHandler)
        self.secret = secrets.token_urlsafe(32)
        self._requests, self._questions, self._bin_due = requests, questions, bin_due
        self._places = BoundedSemaphore(MOST_CONNECTIONS)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        self._bin_due.wait()
        if not (admitted := self._places.acquire(blocking=False)):
            _reply(request, {"error": "Too many commands at once."})
        return admitted

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            reply = {"result": self._result(_read_line(request))}
        except InputError as error:
            reply = {"error": str(error)}
        except Exception as error:  # A lab's own task can fail in any way on a new setting.
            reply = {"error": f"That failed: {type(error).__name__}: {error}"}
        finally:
            self._places.release()
        _reply(request, reply)

    def _result(self, line: bytes) -> Any:
        try:
            message = json.loads(line)
            given, name = message["secret"].encode(), str(message["command"])
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise InputError("A command is a line of JSON, with the session's secret.") from None
        if not hmac.compare_digest(given, self.secret.encode()):
            raise InputError("That isn't this session's secret.")
        if name in self._questions:
            return self._questions[name](message.get("value"))
        self._bin_due.wait()
        future = self._requests.submit(name, message.get("value"))
        try:
            return future.result(APPLYING_TIME)
        except TimeoutError:
            if future.cancel():
                raise InputError("The session is busy, so that wasn't done. Try again.") from None
            return future.result(APPLYING_TIME)


def _read_line(connection: socket.socket) -> bytes:
    line, deadline = b"", time.monotonic() + READING_TIME
    while b"\n" not in line:
        connection.settimeout(max(deadline - time.monotonic(), 0.001))
        try:
            more = connection.recv(LONGEST_MESSAGE)
        except OSError:
            raise InputError("The command didn't arrive in time.") from None
        if not more:
            break
        line += more
        if len(line) > LONGEST_MESSAGE:
            raise InputError(f"A command can't be longer than {LONGEST_MESSAGE:,} bytes.")
    return line


def _reply(connection: socket.socket, reply: dict[str, Any]) -> None:
    with suppress(OSError):
        connection.settimeout(READING_TIME)
        connection.sendall(json.dumps(reply).encode() + b"\n")
