"""Prometheus metrics. Each server has a registry of its own."""

from collections.abc import Iterator, Mapping, Sequence

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

_BRIEF = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_LONG = (0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 300)


class Metrics:
    """`kind` is "stream" or "file"."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.open_sessions = self._gauge("open_sessions", "Sessions that hold a slot.")
        self.load = self._gauge("load", "Share of the threads that the open streams need.")
        self.queued_work = self._gauge("queued_work", "Calls that wait for a thread.", "pool")
        self.pending_bytes = self._gauge("pending_bytes", "Request bodies held.")
        self.sessions = self._counter("sessions", "Sessions admitted.", "kind")
        self.audio_seconds = self._counter("audio_seconds", "Audio recognised.", "kind")
        self.streamed_seconds = self.audio_seconds.labels("stream")
        self.errors = self._counter("errors", "Errors reported to clients.", "code")
        self.requests = self._counter("requests", "Requests answered.", "route", "status")
        self.lag = self._histogram("lag_seconds", "Live audio's wait for a thread.", _BRIEF)
        self.final_latency = self._histogram(
            "final_latency_seconds", "From the audio that ends an utterance to its final.", _BRIEF
        )
        self.request_seconds = self._histogram(
            "request_seconds", "Time to answer over HTTP.", _LONG, "route"
        )
        self.store = StoreMetrics()
        self.registry.register(self.store)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"voxfit_{name}", meaning, labels, registry=self.registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"voxfit_{name}", meaning, labels, registry=self.registry)

    def _histogram(
        self, name: str, meaning: str, buckets: Sequence[float], *labels: str
    ) -> Histogram:
        return Histogram(f"voxfit_{name}", meaning, labels, registry=self.registry, buckets=buckets)


class StoreMetrics(Collector):
    """What the database says, since jobs end in other processes and on other machines."""

    census: tuple[Mapping[str, int], float] | None = None
    """Jobs by state, and the longest wait of a job that is due. None in an outage."""

    def collect(self) -> Iterator[GaugeMetricFamily]:
        census = self.census
        yield GaugeMetricFamily("voxfit_storage_up", "The database answers.", census is not None)
        if census is None:
            return
        counts, wait = census
        jobs = GaugeMetricFamily("voxfit_jobs", "Jobs on record.", labels=["state"])
        for state, count in counts.items():
            jobs.add_metric([state], count)
        yield jobs
        yield GaugeMetricFamily("voxfit_job_wait_seconds", "Longest wait of a due job.", wait)
