"""The rows of a view as Python's values."""

import json
from decimal import Decimal
from typing import Any

_DECODER = json.JSONDecoder(parse_float=Decimal)


def rows_in(ndjson: str) -> list[dict[str, Any]]:
    # `splitlines` would also split at characters that a JSON string may hold.
    return [_DECODER.decode(row) for row in ndjson.split("\n")[:-1]]
