"""Prometheus metrics. Each server has a registry of its own."""

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector


class Metrics:
    """`kind` is "stream" or "file"."""

    def __init__(self) -> None:
        registry = self.registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.open_sessions = Gauge(
            "voxfit_open_sessions", "Sessions that hold a slot.", registry=registry
        )
        self.sessions = Counter(
            "voxfit_sessions", "Sessions admitted.", ["kind"], registry=registry
        )
        self.audio_seconds = Counter(
            "voxfit_audio_seconds", "Audio recognised.", ["kind"], registry=registry
        )
        self.errors = Counter(
            "voxfit_errors", "Errors reported to clients.", ["code"], registry=registry
        )
