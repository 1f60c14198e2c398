"""Tables as Parquet, by PyArrow, which is imported when it is needed."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

_TEXTS = ("lead", "flags", "rhythm", "start_time", "marks", "probability_of", "risk_of")


def parquet_bytes(table: pd.DataFrame) -> bytes:
    """A column without any value gets the type that it has in the other pieces of its table."""
    import pyarrow as pa

    kinds = dict.fromkeys(_TEXTS, pa.string()) | {"prediction": pa.null()}  # which may be a text or a number
    columns = {
        str(name): pa.nulls(len(values), kinds.get(name, pa.float64())) if values.isna().all() else pa.array(values)
        for name, values in table.items()
    }
    _write([whole := pa.table(columns)], whole.schema, content := io.BytesIO())
    return content.getvalue()


def join_parquet(pieces: Sequence[Path], out: Path) -> None:
    """Make one file of many, with one of them in memory at a time."""
    import pyarrow as pa
    from pyarrow import parquet

    schema = pa.unify_schemas(list(map(parquet.read_schema, pieces)), promote_options="permissive")
    _write((parquet.ParquetFile(piece).read(use_threads=False).cast(schema) for piece in pieces), schema, out)


def _write(tables: Iterable[Any], schema: Any, where: Any) -> None:
    from pyarrow import parquet

    with parquet.ParquetWriter(where, schema, store_schema=False) as writer:
        for table in tables:
            writer.write_table(table)
