"""Language models, kept as their source, which any later release and any model can compile."""

import math
import time
from typing import Any, NamedTuple
from uuid import uuid4

from sqlalchemy import ColumnElement, Connection, Row, func, select
from sqlalchemy.exc import IntegrityError

from voxfit.errors import LimitError
from voxfit_server.errors import UnknownLanguageModelError
from voxfit_server.store.database import Repository
from voxfit_server.store.names import stored_name
from voxfit_server.store.paging import Paging, read_page
from voxfit_server.store.records import LanguageModelInfo, Page
from voxfit_server.store.tables import language_models as table

_FACTS = (
    *table.c["name", "revision", "created", "kind", "mix", "order", "words"],
    func.length(table.c.content).label("size"),
)


class Source(NamedTuple):
    content: bytes
    kind: Any
    """The name of its format, or None if it has yet to be found from the content."""
    mix: float
    order: int


class LanguageModels(Repository):
    def put(
        self, tenant: str, name: str, source: Source, words: int, max_stored: float = math.inf
    ) -> tuple[LanguageModelInfo, bool]:
        """Add or replace. Also says whether the name is new."""
        row = source._asdict() | {"revision": uuid4().hex, "created": time.time(), "words": words}
        with self._database.writing() as connection:
            is_new, name = True, stored_name(connection, table.c.name, tenant, name)
            try:
                with connection.begin_nested():
                    new = table.insert().values(tenant=tenant, name=name, **row)
                    connection.execute(new)
            except IntegrityError:
                is_new = False
                connection.execute(table.update().where(_is(tenant, name)).values(row))
            if is_new:
                _check_allowance(connection, tenant, max_stored)
            return LanguageModelInfo(**_one(connection, tenant, name, *_FACTS)._mapping), is_new

    def page(self, tenant: str, paging: Paging) -> Page[LanguageModelInfo]:
        query = select(*_FACTS).where(table.c.tenant == tenant)
        with self._database.reading() as connection:
            return read_page(connection, LanguageModelInfo, query, table.c.name, paging)

    def get(self, tenant: str, name: str) -> LanguageModelInfo:
        with self._database.reading() as connection:
            return LanguageModelInfo(**_one(connection, tenant, name, *_FACTS)._mapping)

    def source(self, tenant: str, name: str) -> Source:
        with self._database.reading() as connection:
            return Source._make(_one(connection, tenant, name, *table.c[Source._fields]))

    def erase(self, tenant: str, name: str) -> None:
        with self._database.writing() as connection:
            name = _one(connection, tenant, name, table.c.name).name
            connection.execute(table.delete().where(_is(tenant, name)))
        self._database.scrub()


def _check_allowance(connection: Connection, tenant: str, max_stored: float) -> None:
    stored = select(func.count()).where(table.c.tenant == tenant)
    if connection.execute(stored).scalar_one() > max_stored:
        raise LimitError(
            f"more than {max_stored:,} language models: delete one, or raise the server's "
            "--max-language-models"
        )


def _is(tenant: str, name: str) -> ColumnElement[bool]:
    return (table.c.tenant == tenant) & (table.c.name == name)


def _one(connection: Connection, tenant: str, name: str, *columns: Any) -> Row[Any]:
    name = stored_name(connection, table.c.name, tenant, name)
    row = connection.execute(select(*columns).where(_is(tenant, name))).first()
    if row is None:
        raise UnknownLanguageModelError(
            f"there is no language model {name!r}; store one with PUT /v1/language-models/{name}"
        )
    return row
