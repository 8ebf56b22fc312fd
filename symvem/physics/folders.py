"""The folders of the parts. Listing them loads none of their code."""

from pathlib import Path


def part_folders() -> list[Path]:
    return sorted(path.parent for path in Path(__file__).parent.glob("*/part.py"))
