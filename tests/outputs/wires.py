"""What connects a simulated instrument: loopback or a pty. Each gives its VISA address."""

import os
import select
import socket
import struct
import threading
import time
import tty
from contextlib import contextmanager, suppress


def _converse(instrument, read, write, source, stopped):
    instrument.say, heard = lambda text: write(text.encode("latin-1")), b""
    with suppress(OSError):
        while not stopped.is_set():
            if select.select([source], [], [], 0.05)[0]:
                if not (piece := read(4096)):
                    break
                *commands, heard = (heard + piece).split(instrument.command_end)
                for command in commands:
                    instrument.receive(command.decode())
    instrument.say = lambda text: None


@contextmanager
def _in_a_thread(serve):
    stopped = threading.Event()
    thread = threading.Thread(target=serve, args=(stopped,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()


@contextmanager
def on_loopback(instrument):
    """Gives its VISA address. `instrument.hang_up()` ends the connection, as a restart does."""

    def serve(stopped):
        while not stopped.is_set():
            if select.select([listener], [], [], 0.05)[0]:
                with listener.accept()[0] as connection:
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    instrument.hang_up = lambda: connection.shutdown(socket.SHUT_RDWR)
                    _converse(instrument, connection.recv, connection.sendall, connection, stopped)

    with socket.create_server(("127.0.0.1", 0)) as listener, _in_a_thread(serve):
        yield f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"


@contextmanager
def on_a_pty(instrument):
    ours, theirs = os.openpty()
    tty.setraw(theirs)

    def serve(stopped):
        _converse(instrument, lambda size: os.read(ours, size), lambda data: os.write(ours, data), ours, stopped)

    try:
        with _in_a_thread(serve):
            yield f"ASRL{os.ttyname(theirs)}::INSTR"
    finally:
        os.close(ours)
        os.close(theirs)


@contextmanager
def on_vxi11(instrument):
    """The core channel, on a port of its own so that no port mapper is needed. A reply waits until it is read."""
    create_link, device_write, device_read, timed_out, at_end = 10, 11, 12, 15, 4
    replies = []

    def result(procedure, arguments):
        if procedure == create_link:
            return struct.pack(">4I", 0, 1, 0, 4096)
        if procedure == device_write:
            size = int.from_bytes(arguments[16:20])
            replies.clear()
            instrument.receive(arguments[20 : 20 + size].decode().strip())
            return struct.pack(">2I", 0, size)
        if procedure != device_read:
            return bytes(4)
        if not (reply := b"".join(replies)):
            instrument.read_with_no_query()
            return struct.pack(">3I", timed_out, 0, 0)
        replies.clear()
        return struct.pack(">3I", 0, at_end, len(reply)) + reply + bytes(-len(reply) % 4)

    def serve(stopped):
        while not stopped.is_set():
            if select.select([listener], [], [], 0.05)[0]:
                with listener.accept()[0] as connection:
                    while mark := connection.recv(4, socket.MSG_WAITALL):
                        call = connection.recv(int.from_bytes(mark) & 0xFFFF, socket.MSG_WAITALL)
                        answer = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0)
                        answer += result(int.from_bytes(call[20:24]), call[40:])
                        connection.sendall((len(answer) | 1 << 31).to_bytes(4) + answer)

    instrument.say = lambda text: replies.append(text.encode("latin-1"))
    with socket.create_server(("127.0.0.1", 0)) as listener, _in_a_thread(serve):
        yield f"TCPIP::127.0.0.1,{listener.getsockname()[1]}::INSTR"


@contextmanager
def talking_on_a_pty(ticc):
    """In real time. A pty's own end hangs up for as long as nobody has the other open."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    address, closed = f"ASRL{os.ttyname(theirs)}::INSTR", select.poll()
    os.close(theirs)
    closed.register(ours, select.POLLHUP)

    def serve(stopped):
        while not stopped.wait(0.02):
            for unix_s, line in () if closed.poll(0) else ticc.lines(time.time()):
                if closed.poll(max(1000 * (unix_s - time.time()), 0)) or stopped.is_set():
                    break
                os.write(ours, f"{line}\r\n".encode())

    try:
        with _in_a_thread(serve):
            yield address
    finally:
        os.close(ours)
