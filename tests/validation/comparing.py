import pytest


def near(name, found, wanted, tolerance):
    """`make validate` shows what this prints."""
    print(f"{name}: {found:.9g} against {wanted:.9g}, off by {found / wanted - 1:.1e}")
    assert found == pytest.approx(wanted, rel=tolerance)
