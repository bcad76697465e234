"""The process in which an expensive objective runs, so that its crashes harm nothing else."""

import contextlib
import os
from multiprocessing.connection import Connection

from ray_de.evaluation.context import EvaluationContext
from ray_de.evaluation.shipping.payload import CannotShip


def serve(channel: int) -> None:
    """Load the objective that the supervisor sends, and then evaluate its points one by one."""
    os.set_inheritable(channel, False)
    connection = Connection(channel)
    with contextlib.suppress(EOFError, ConnectionError):
        try:
            objective = connection.recv().unpack()
        except CannotShip as error:
            connection.send(error)
            return
        connection.send(None)
        while True:
            point, attempt, folder = connection.recv()
            context = EvaluationContext(objective.key, attempt, folder)
            objective.evaluate(point, connection.send, context=context)
