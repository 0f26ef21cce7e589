"""The pictures that suit each kind of result."""

from typing import NamedTuple

from pandapower import pandapowerNet


class Picture(NamedTuple):
    """A PNG file in base 64, and what it shows."""

    caption: str
    png: str


def pictures_of(result: object, net: pandapowerNet | None) -> list[Picture]:
    """In the order of the page."""
    return []
