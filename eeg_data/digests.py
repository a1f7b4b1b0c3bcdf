"""Short, stable names for plain values."""

import hashlib
import json


def digest(value: object) -> str:
    """The first 24 hexadecimal digits of a hash of the value as JSON."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]
