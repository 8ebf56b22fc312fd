"""Compare results with those of a release."""

import csv

import pytest


def history(folder):
    rows = csv.DictReader((folder / "history.csv").read_text().splitlines())
    return [{name: float(value) for name, value in row.items()} for row in rows]


def differences(found, released, tolerance=1e-8, scale=0.0, place=""):
    """New keys may join. A number is compared on the scale of the largest beside it."""
    if isinstance(released, list | dict):
        items = dict(enumerate(released)) if isinstance(released, list) else released
        scale = max((abs(v) for v in items.values() if isinstance(v, float)), default=0.0)
        return [
            fault
            for key, value in items.items()
            for fault in differences(found[key], value, tolerance, scale, f"{place}.{key}")
        ]
    if isinstance(released, float):
        released = pytest.approx(released, rel=tolerance, abs=tolerance / 100 * max(scale, 1))
    return [] if found == released else [f"{place} is {found}, and was {released}"]
