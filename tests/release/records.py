"""The records of the releases so far, each in a folder named after its version."""

import json
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def each_entry(name):
    """Parametrises a test with `release`, `key` and `expected`."""
    entries = [
        pytest.param(release, key, expected, id=f"{release.name}-{key}")
        for release in RELEASES
        for key, expected in recorded(release, name).items()
    ]
    return pytest.mark.parametrize(("release", "key", "expected"), entries)


def differences(expected, found, tolerance=0.0, path=""):
    """Where `found` lacks or alters something recorded. It may have more keys."""
    if isinstance(expected, dict) and isinstance(found, dict):
        missing = [f"{path}.{key} is missing" for key in expected if key not in found]
        pairs = [(f".{key}", expected[key], found[key]) for key in expected if key in found]
    elif isinstance(expected, list) and isinstance(found, list) and len(expected) == len(found):
        missing, pairs = [], [(f"[{k}]", item, found[k]) for k, item in enumerate(expected)]
    elif isinstance(expected, float) and isinstance(found, int | float):
        is_close = abs(found - expected) <= tolerance
        return [] if is_close else [f"{path} is {found}, and was {expected}"]
    else:
        return [] if found == expected else [f"{path} is {found!r}, and was {expected!r}"]
    return missing + [
        line for step, old, new in pairs for line in differences(old, new, tolerance, path + step)
    ]
