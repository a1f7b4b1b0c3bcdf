"""Rounding sizes up, in whole numbers alone."""


def ceil_div(size: int, divisor: int) -> int:
    """`size / divisor`, rounded up."""
    return (size + divisor - 1) // divisor


def round_up(size: int, multiple: int) -> int:
    """The smallest multiple of `multiple` that is at least `size`."""
    return ceil_div(size, multiple) * multiple
