"""Listings cut into pages by a key, so that rows may come and go between requests."""

from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel
from sqlalchemy import Column, Connection, Select

from voxfit_server.errors import RequestError
from voxfit_server.store.records import Page

R = TypeVar("R", bound=BaseModel)
_NOT_A_CURSOR = "`after` must be the `next` of an earlier page"


class Paging(NamedTuple):
    limit: int = 100
    after: str | None = None

    def number(self) -> int:
        """`after`, where the key is a number."""
        after = self.after or "0"
        if not (after.isascii() and after.isdigit() and len(after) < 10):
            raise RequestError(_NOT_A_CURSOR)
        return int(after)

    def text(self) -> str:
        """`after`, where the key is a name."""
        if not (self.after and self.after.isprintable()):
            raise RequestError(_NOT_A_CURSOR)
        return self.after


def read_page(
    connection: Connection,
    record: type[R],
    query: Select[Any],
    key: Column[Any],
    paging: Paging,
    *,
    newest_first: bool = False,
) -> Page[R]:
    if paging.after:
        last = paging.number() if key.type.python_type is int else paging.text()
        query = query.where(key < last if newest_first else key > last)
    query = query.add_columns(key.label("cursor")).order_by(key.desc() if newest_first else key)
    rows = connection.execute(query.limit(paging.limit + 1)).mappings().all()
    shown = rows[: paging.limit]
    return Page(
        items=[record(**row) for row in shown],
        next=str(shown[-1]["cursor"]) if len(rows) > len(shown) else None,
    )
