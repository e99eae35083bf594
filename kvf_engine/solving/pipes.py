"""Messages between a worker and its parent: a length, then that many bytes."""

from typing import IO

# A worker's first words. Whatever Python's start-up printed before them is not a message.
GREETING = b"kvf worker ready\n"


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """Raises EOFError once the other side has gone."""
    return _read(pipe, int.from_bytes(_read(pipe, 8)))


def _read(pipe: IO[bytes], size: int) -> bytes:
    data = pipe.read(size)
    if len(data) < size:
        raise EOFError
    return data
