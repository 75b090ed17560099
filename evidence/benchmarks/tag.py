"""What the link's tag costs on an ATmega328P (simavr) and a Cortex-M0 (unicorn)."""

import subprocess
import sys
import tempfile
from pathlib import Path

from cost import AVR, FIRMWARE, M0, link, on_avr, on_m0

JOBS = [
    "Tag of 12 bytes: a frame of one value",
    "Tag of 32 bytes",
    "Tag of 54 bytes",
    "Comparing two tags",
    "Making a frame of one value, version 1",
    "The same, version 2",
    "Reading all its bytes, version 1",
    "The same, version 2, with the check",
]
"""In the order of ticks/link.c."""
ONCE = ["-URUNS", "-DRUNS=1"]


def sizes(compiler: list[str], image: Path) -> str:
    """Flash and static RAM of the cipher, the tag and the comparison."""
    sources = [FIRMWARE / "ql_aes.c", FIRMWARE / "ql_cmac.c"]
    alone = ["-std=c99", "-Os", "-ffreestanding", "-nostdlib", "-r", "-Wl,-e0"]
    subprocess.run([*compiler, *alone, *sources, "-o", image], check=True)
    row = subprocess.check_output(["size", image], text=True).splitlines()[1]
    text, data, bss = map(int, row.split()[:3])
    return f"{text + data} | {data + bss}"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        image = Path(scratch, "image.elf")
        avr = on_avr(link(AVR, "link", ONCE, image))
        m0 = on_m0(link(M0, "link", ONCE, image))
        if not set(avr) == set(m0) == set(range(1, len(JOBS) + 1)):
            sys.exit("a frame was not taken, so its cost would mean nothing")
        print("| Mean / worst | AVR cycles | M0 instructions | AVR stack |\n|---|---|---|---|")
        for label, job in enumerate(JOBS, 1):
            (mean, worst, stack), arm = avr[label], m0[label]
            print(f"| {job} | {mean} / {worst} | {arm[0]} / {arm[1]} | {stack} |")
        print("\n| AES and CMAC | Flash | Static RAM |\n|---|---|---|")
        print(f"| AVR | {sizes(AVR, image)} |\n| M0 | {sizes(M0, image)} |")


if __name__ == "__main__":
    main()
