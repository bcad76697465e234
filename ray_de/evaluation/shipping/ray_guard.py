"""Keeping an objective from starting a Ray in a process that is not one of the run's Ray.

Such a process cannot join the run's Ray either: the evaluations hold the CPUs for which its tasks
would wait, and Ray frees the CPU of a waiting task only if that task itself makes the call.
"""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, NoReturn

from ray_de.evaluation.shipping.pickling import CannotShip

REFUSAL = (
    "the objective calls Ray, which it cannot do on workers or in a pool, as those processes are "
    'outside Ray. Use workers=0 with backend="ray" or an address: the objective then runs in an '
    "island's actor, and its own Ray calls use the run's Ray"
)


class RayGuard:
    """Makes ``ray.init`` raise, which Ray's other functions call if need be.

    It is an import hook, since importing Ray would cost each process a second.

    Attributes:
        has_refused: Whether a call was made, even if the objective caught the error.
    """

    def __init__(self) -> None:
        self.has_refused = False
        if "ray" in sys.modules:
            self._disarm(sys.modules["ray"])
        else:
            sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name != "ray":
            return None
        sys.meta_path.remove(self)
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            sys.meta_path.insert(0, self)
        execute = spec.loader.exec_module

        def execute_and_disarm(module: ModuleType) -> None:
            execute(module)
            self._disarm(module)

        spec.loader.exec_module = execute_and_disarm
        return spec  # type: ignore[no-any-return]

    def _disarm(self, ray: Any) -> None:
        """Replace ``init`` in all of Ray's modules, from whichever its automatic start takes it."""
        init = ray.init
        for name, module in list(sys.modules.items()):
            if (
                name.partition(".")[0] == "ray"
                and getattr(module, "__dict__", {}).get("init") is init
            ):
                vars(module)["init"] = self._refuse

    def _refuse(self, *args: object, **options: object) -> NoReturn:
        self.has_refused = True
        raise CannotShip(REFUSAL)
