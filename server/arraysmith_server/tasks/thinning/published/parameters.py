"""Range checks for the methods' parameters."""

from arraysmith_server.errors import BadRequestError

# Far past any useful weight, and far short of overflow.
LARGEST = 1_000_000


def check_ranges(parameters: object, **ranges: tuple[float, float]) -> None:
    """An unset parameter passes."""
    for name, (low, high) in ranges.items():
        value = getattr(parameters, name)
        if value is not None and not low <= value <= high:
            raise BadRequestError(f"{name} is {value:g}; give a value from {low:,} to {high:,}")
