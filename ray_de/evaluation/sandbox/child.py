"""The process in which an expensive objective runs, so that its crashes harm nothing else."""

import contextlib
import os
from multiprocessing.connection import Connection

from ray_de.evaluation.context import EvaluationContext
from ray_de.evaluation.shipping.pickling import CannotShip
from ray_de.evaluation.shipping.ray_guard import REFUSAL, RayGuard


def serve(channel: int) -> None:
    """Load the objective that the supervisor sends, and then evaluate its points one by one."""
    os.set_inheritable(channel, False)
    connection = Connection(channel)
    guard = RayGuard()

    def reply(message: object) -> None:
        connection.send(CannotShip(REFUSAL) if guard.has_refused else message)

    with contextlib.suppress(EOFError, ConnectionError):
        try:
            objective = connection.recv().unpack()
        except CannotShip as error:
            reply(error)
            return
        reply(None)
        while True:
            point, attempt, folder = connection.recv()
            context = EvaluationContext(objective.key, attempt, folder)
            objective.evaluate(point, reply, context=context)
