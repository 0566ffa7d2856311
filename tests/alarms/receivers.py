"""A webhook and a mail server on loopback, which keep what they are sent."""

import base64
import email
import email.policy
import json
import socketserver
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True


@contextmanager
def _listening(handler, url):
    with _Server(("127.0.0.1", 0), handler) as server:
        server.url, server.received = url.format(port=server.server_address[1]), []
        server.status, server.tries, server.answering = 200, 0, threading.Event()
        server.password, server.refused = None, set()
        server.answering.set()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.answering.set()
            server.shutdown()


class _Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.tries += 1
        self.server.answering.wait(60)
        password = base64.b64decode(self.headers.get("Authorization", "")[6:]).decode().partition(":")[2]
        status = self.server.status if self.server.password in (None, password) else 401
        if status == 200:
            self.server.received.append(message)
        self.send_response(status)
        self.send_header("Location", "/login")
        self.end_headers()

    def do_GET(self):
        """The page that a redirect leads to."""
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


class _Mail(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"QUIT"):
                return self.wfile.write(b"221 bye\r\n")
            if line.upper().startswith(b"RCPT") and line.split(b"<")[1].split(b">")[0].decode() in self.server.refused:
                self.wfile.write(b"550 no such user\r\n")
                continue
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                text = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.received.append(email.message_from_bytes(text, policy=email.policy.default))
                self.server.answering.wait(60)
            self.wfile.write(b"250 ok\r\n")


def webhook():
    """Give `.url` to the service as `notify`. `.received` has each message's `title`, `message` and `type`.

    Set `.status` to refuse messages, or `.password` to ask for one, and clear `.answering` to hang.
    """
    return _listening(_Webhook, "json://127.0.0.1:{port}/secret-token")


def mail_server():
    """It refuses the addresses in `.refused`."""
    return _listening(_Mail, "mailto://127.0.0.1:{port}?smtp=127.0.0.1&from=clock@lab.test&to=staff@lab.test")
