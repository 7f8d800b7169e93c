"""The server's settings. Each is a flag of `voxfit serve` and a VOXFIT_* variable."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from platformdirs import user_data_path
from pydantic import Field, ValidationError, field_validator
from pydantic_settings import NoDecode, SettingsConfigDict

from voxfit.errors import OptionsError
from voxfit_server.config.backends import BackendSettings
from voxfit_server.config.limits import Limits, flag

ENV_PREFIX = "VOXFIT_"


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Settings(Limits, BackendSettings):
    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    host: str = Field("127.0.0.1", description="Address to listen on.")
    port: int = Field(8000, ge=0, le=65535, description="Port to listen on; 0 picks a free one.")
    wyoming_port: int | None = Field(
        None, ge=0, le=65535, description="Port for the Wyoming protocol, which has no keys."
    )
    model: Path | None = Field(
        None, description="Folder of the default model; US English if not given."
    )
    extra_models: Annotated[list[Path], NoDecode] = Field(
        [], description="Folder of a further model, chosen by its name. May be repeated."
    )
    threads: int = Field(
        default_factory=_usable_cores,
        ge=1,
        description="Streams, and files, decoded at once; by default one a core.",
    )
    api_keys: Annotated[list[str], NoDecode] = Field(
        [], repr=False, exclude=True, description="TENANT:KEY, which callers must then send."
    )
    api_keys_file: Path | None = Field(None, description="A file of one TENANT:KEY a line.")
    metrics_key: str | None = Field(
        None, repr=False, exclude=True, description="The only key that reads /metrics, if given."
    )
    token_seconds: int = Field(60, ge=1, le=86400, description="Life of a browser's token.")
    open_access: bool = Field(
        False, description="Serve an address other than loopback without keys."
    )
    open_wyoming: bool = Field(
        False, description="Serve Wyoming on such an address, though all else needs keys."
    )
    allowed_origins: Annotated[list[str], NoDecode] = Field(
        [], description="Origin of pages that may use the server, as https://example.org, or *."
    )
    allowed_hosts: Annotated[list[str], NoDecode] = Field(
        [], description="Name, besides localhost, that a server without keys answers to, or *."
    )
    drain_seconds: float = Field(
        0, ge=0, description="Time for streams to end by themselves when the server is stopped."
    )
    stop_timeout: float = Field(
        10, gt=0, description="Time after that for streams' finals and for requests' answers."
    )
    startup_wait: float = Field(
        120, ge=0, description="Seconds for which a request waits while the models load."
    )
    compat_speaker: str | None = Field(
        None, description="Speaker for Vosk, OpenAI and Wyoming clients."
    )
    compat_language_model: str | None = Field(
        None, description="Stored language model for Vosk, OpenAI and Wyoming clients."
    )
    compat_scorer: str | None = Field(
        None, description="Scorer for Vosk, OpenAI and Wyoming clients."
    )
    data_dir: Path = Field(
        default_factory=lambda: user_data_path("voxfit"),
        description="Folder of the database; by default in the user's data folder.",
    )
    cached_profiles: int = Field(64, ge=1, description="Speaker profiles kept in memory.")
    cached_language_models: int = Field(8, ge=1, description="Language models kept compiled.")
    workers: int = Field(
        1, ge=0, description="Worker processes to keep running; 0 leaves jobs to `voxfit worker`."
    )
    adapt_delay: float = Field(
        10, ge=0, description="Seconds without an upload after which a speaker's job starts."
    )
    max_adaptation_seconds: float = Field(
        1800, gt=0, description="How much of a speaker's newest audio a job uses."
    )
    lease_seconds: float = Field(
        20, gt=0, description="Silence from a worker after which its job is given to another."
    )
    job_attempts: int = Field(5, ge=1, description="Attempts after which a job has failed.")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="Least severity that is logged."
    )
    log_format: Literal["text", "json"] = Field("text", description="json gives one object a line.")

    @field_validator("api_keys", "allowed_origins", "allowed_hosts", mode="before")
    @classmethod
    def _split_at_commas(cls, given: str | list[str]) -> list[str]:
        return (given if isinstance(given, str) else ",".join(given)).replace(",", " ").split()

    @field_validator("allowed_origins")
    @classmethod
    def _as_browsers_send_them(cls, given: list[str]) -> list[str]:
        origins = [origin.lower().rstrip("/") for origin in given]
        if not all(re.fullmatch(r"\*|null|[\w.+-]+://[^/*]+", origin) for origin in origins):
            raise ValueError("an origin is a scheme and a host, as in http://localhost:3000")
        return origins

    @field_validator("extra_models", mode="before")
    @classmethod
    def _split_like_path(cls, given: Any) -> Any:
        return list(filter(None, given.split(os.pathsep))) if isinstance(given, str) else given

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """Flags that are not None, over the environment, over the defaults."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            raise OptionsError(
                f"{flag(name)} or {ENV_PREFIX}{name.upper()}: {fault['msg']}"
            ) from None
