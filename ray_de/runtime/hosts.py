"""The coordinator's handle on its hosts, and the local back end."""

from typing import Any, Protocol

from ray_de.islands.reports import IslandReport
from ray_de.runtime.group import IslandGroup, Reply, StepRequest


class Hosts(Protocol):
    """Island ``i`` lives on host ``i % len(hosts)``. A host has one order at a time."""

    def __len__(self) -> int: ...

    def spread_out(self) -> None:
        """Between epochs: deal the islands out anew, if that puts further CPUs to work."""

    def send(self, host: int, order: StepRequest) -> None: ...

    def receive(self) -> dict[int, list[Reply]]:
        """The replies of the hosts that have finished their order, after a short wait."""

    def save(self) -> list[tuple[IslandReport, Any]] | None:
        """Each island's report and state, or None while a host is at work."""

    def halt(self) -> list[IslandReport]:
        """End the open generations, and give every report that is not yet received."""


class LocalHosts:
    """One host in this process, which works while the coordinator waits for it."""

    def __init__(self, host: IslandGroup) -> None:
        self._host = host

    def __len__(self) -> int:
        return 1

    def spread_out(self) -> None:
        pass

    def send(self, host: int, order: StepRequest) -> None:
        self._order = order

    def receive(self) -> dict[int, list[Reply]]:
        return {0: self._host.obey(self._order)}

    def save(self) -> list[tuple[IslandReport, Any]] | None:
        return self._host.save()

    def halt(self) -> list[IslandReport]:
        return self._host.halt()
