"""The log of a server or a worker. It must never be given audio, a transcript, a key or a URL."""

import json
import logging
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from voxfit_server.config.settings import Settings


@dataclass
class Trace:
    """The request that is being served. Its tasks and threads all see the one object."""

    request_id: str
    error: str | None = None


trace: ContextVar[Trace | None] = ContextVar("trace", default=None)


def configure(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines() if settings.log_format == "json" else TextLines())
    logging.basicConfig(handlers=[handler])
    for package in ("voxfit", "voxfit_server"):
        logging.getLogger(package).setLevel(settings.log_level.upper())


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    """Those of `extra={"fields": ...}`, and the id of the request that is being served."""
    current = trace.get()
    fields = {**getattr(record, "fields", {}), "request_id": current and current.request_id}
    return {name: value for name, value in fields.items() if value is not None}


class TextLines(logging.Formatter):
    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(message)s")

    def formatMessage(self, record: logging.LogRecord) -> str:
        pairs = (f"{name}={value}" for name, value in _fields(record).items())
        return " ".join([super().formatMessage(record), *pairs])


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **_fields(record),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)
