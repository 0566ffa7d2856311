"""A relay on loopback that a test can cut, so that a database is lost without being stopped."""

import select
import socket
import socketserver
import threading
from contextlib import suppress


class Proxy(socketserver.ThreadingTCPServer):
    """With `cut_on` set, it cuts in place of passing on the first message that holds those bytes."""

    def __init__(self, host, port):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.target, self.port = (host, port), self.server_address[1]
        self.is_cut, self.cut_on, self.open = False, None, []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def cut(self):
        self.is_cut = True
        while self.open:
            with suppress(OSError, IndexError):
                self.open.pop().shutdown(socket.SHUT_RDWR)

    def mend(self):
        self.is_cut, self.cut_on = False, None

    def __exit__(self, *_):
        self.cut()
        self.shutdown()
        self.server_close()


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        proxy, client = self.server, self.request
        if proxy.is_cut:
            return
        proxy.open.append(client)
        with suppress(OSError), socket.create_connection(proxy.target) as database:
            other = {client: database, database: client}
            for end in other:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                for end in select.select(other, [], [])[0]:
                    message = end.recv(1 << 16)
                    if not message:
                        return
                    if proxy.cut_on and proxy.cut_on in message:
                        proxy.cut()
                        return
                    other[end].sendall(message)
