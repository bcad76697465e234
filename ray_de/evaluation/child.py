"""The process in which an expensive objective runs, so that its crashes harm nothing else."""

import contextlib
import os
import signal
import sys
from multiprocessing.connection import Connection


def _end_with_supervisor(lifeline: int, channel: int) -> None:
    """Fork a watcher that kills this process group when the supervisor's end of a pipe closes.

    A thread would not do: native code can hold the interpreter's lock for ever.
    """
    if os.fork() == 0:
        os.close(channel)
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)
    os.close(lifeline)


def serve(connection: Connection) -> None:
    # Imported after the fork, to keep the watcher small.
    from ray_de.evaluation.shipping import CannotShip

    try:
        objective = connection.recv().open()
    except CannotShip as error:
        connection.send(error)
        return
    connection.send(None)
    while True:
        objective.evaluate(connection.recv(), connection.send)


if __name__ == "__main__":
    channel, lifeline = map(int, sys.argv[1:])
    _end_with_supervisor(lifeline, channel)
    os.set_inheritable(channel, False)
    with contextlib.suppress(EOFError, ConnectionError):
        serve(Connection(channel))
