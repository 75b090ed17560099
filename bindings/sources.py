"""Where the firmware's sources are, in a checkout and in an installed package alike."""

from pathlib import Path


def firmware_folder() -> Path:
    return Path(__file__).resolve().parent.parent / "firmware"
