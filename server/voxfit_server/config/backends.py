"""The settings that spread the service over several machines. `Settings` includes them."""

from importlib import import_module
from types import ModuleType

from pydantic import BaseModel, Field, field_validator

from voxfit.errors import OptionsError


class BackendSettings(BaseModel):
    database_url: str | None = Field(
        None,
        repr=False,
        description="PostgreSQL to use in place of --data-dir: postgresql://USER:PASSWORD@HOST/NAME.",
    )
    database_connections: int = Field(
        10, ge=2, description="Connections that one process may hold to PostgreSQL."
    )
    database_timeout: int = Field(
        10, ge=2, le=3600, description="Seconds after which PostgreSQL counts as out of reach."
    )
    broker_url: str | None = Field(
        None, repr=False, description="Redis through which Celery calls workers: redis://HOST/0."
    )

    @field_validator("database_url")
    @classmethod
    def _is_postgres(cls, url: str | None) -> str | None:
        return _with_scheme(url, "postgresql://", "postgres://", "postgresql+psycopg://")

    @field_validator("broker_url")
    @classmethod
    def _is_redis(cls, url: str | None) -> str | None:
        return _with_scheme(url, "redis://", "rediss://")


def _with_scheme(url: str | None, *schemes: str) -> str | None:
    if url is not None and not url.startswith(schemes):
        raise ValueError(f"it must start with {schemes[0]}")
    return url


def import_extra(module: str, flag: str) -> ModuleType:
    """A library of the `cluster` extra, which a single machine does without."""
    try:
        return import_module(module)
    except ImportError:
        raise OptionsError(f"{flag} needs {module}: install voxfit[cluster]") from None
