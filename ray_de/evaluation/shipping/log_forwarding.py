"""Bringing what the user's code logs in other processes to the handlers that the script set up.

Records wait in a spool file until their Ray worker next replies. A file, unlike a pipe, survives
the objective's crash, never blocks it, and can be shared by the processes of its pools.
"""

import json
import logging
import os
import secrets
from pathlib import Path
from typing import IO, NamedTuple

from ray_de.evaluation.shipping.file_bundle import private_folder

_SPOOL_VARIABLE = "RAY_DE_LOG_SPOOL"

_mirrored_loggers: set[str] = set()


class _LoggerSettings(NamedTuple):
    level: int = logging.NOTSET
    propagate: bool = True
    disabled: bool = False
    handler_level: int | None = None  # the lowest of its handlers, if it has any


class LoggingSettings(NamedTuple):
    """A process's loggers by name, and the level up to which ``logging.disable`` silences all."""

    loggers: dict[str, _LoggerSettings]
    disabled_level: int

    @classmethod
    def current(cls) -> "LoggingSettings":
        loggers = {}
        for logger in [logging.root, *logging.root.manager.loggerDict.values()]:
            if isinstance(logger, logging.Logger) and logger.name.partition(".")[0] != "ray":
                lowest = min(map(_level_of, logger.handlers), default=None)
                settings = _LoggerSettings(logger.level, logger.propagate, logger.disabled, lowest)
                if settings != _LoggerSettings():
                    loggers[logger.name] = settings
        return cls(loggers, logging.root.manager.disable)

    def mirror(self) -> None:
        """Set this process's loggers likewise, with the spool in place of their handlers."""
        logging.disable(self.disabled_level)
        _mirrored_loggers.update(self.loggers)  # those of an earlier campaign are reset
        for name in _mirrored_loggers:
            settings = self.loggers.get(name, _LoggerSettings())
            logger = logging.getLogger(name)
            logger.setLevel(settings.level)
            logger.propagate = settings.propagate
            logger.disabled = settings.disabled
            level = settings.handler_level
            logger.handlers = [] if level is None else [_SpoolHandler(name, level)]


def _level_of(handler: logging.Handler) -> int:
    return logging.CRITICAL + 1 if isinstance(handler, logging.NullHandler) else handler.level


class _SpoolHandler(logging.Handler):
    """Stands in for the handlers of one of the script's loggers."""

    def __init__(self, logger: str, level: int) -> None:
        super().__init__(level)
        self._logger = logger
        self._spool = Path(spool())

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self.format(record)  # fills in the message, and the text of any traceback
            fields = vars(record) | {"msg": record.message, "args": None, "exc_info": None}
            self._append(json.dumps([self._logger, fields], default=str, skipkeys=True))
        except Exception:
            self.handleError(record)

    def _append(self, line: str) -> None:
        while True:
            with self._spool.open("a") as file:
                _lock(file)
                if os.fstat(file.fileno()).st_nlink:  # or the reader has just taken this file
                    file.write(f"{line}\n")
                    return


def _lock(file: IO[str]) -> None:
    import fcntl  # a run in one process needs no POSIX system

    fcntl.flock(file, fcntl.LOCK_EX)


def spool() -> str:
    """Return the path of the spool, which the processes that this one starts from now on share."""
    if _SPOOL_VARIABLE not in os.environ:
        os.environ[_SPOOL_VARIABLE] = str(private_folder() / f"log-{secrets.token_hex(8)}")
    return os.environ[_SPOOL_VARIABLE]


def take_records() -> list[str]:
    """Remove the records from the spool, and return them."""
    try:
        with open(spool()) as file:  # noqa: PTH123
            _lock(file)
            Path(file.name).unlink()
            return [line for line in file if line.endswith("\n")]
    except FileNotFoundError:
        return []


def handle_records(records: list[str]) -> None:
    """Give records that another process has taken to this one's handlers."""
    for line in records:
        try:
            logger, fields = json.loads(line)
        except ValueError:  # its writer was killed halfway
            continue
        record = logging.makeLogRecord(fields)
        if logging.getLogger(record.name).filter(record):
            for handler in logging.getLogger(logger).handlers:
                if record.levelno >= handler.level:
                    handler.handle(record)
