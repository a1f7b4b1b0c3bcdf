"""Short, stable names for plain values."""

import hashlib
import json

_JSON = json.JSONEncoder(sort_keys=True)


def digest(value: object) -> str:
    """The first 24 hexadecimal digits of a hash of the value as JSON."""
    return hashlib.sha256(_JSON.encode(value).encode()).hexdigest()[:24]
