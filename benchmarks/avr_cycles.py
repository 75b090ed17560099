"""Cycles of one tick on an ATmega328P, counted by simavr, calls included."""

import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
FIRMWARE = HERE.parent / "firmware" / "c"
LABELS = {
    "sod_pi": ["quiet tick", "event, one level", "event, up to 4 levels", "event, any jump"],
    "multirate_pid": ["all tasks firing", "all tasks firing, filtered", "nothing due"],
}


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        meter, image = Path(scratch, "meter"), Path(scratch, "image.elf")
        subprocess.run(["cc", HERE / "avr_meter.c", "-lsimavr", "-lelf", "-o", meter], check=True)
        for family, labels in LABELS.items():
            sources = [HERE / f"avr_{family}.c", *FIRMWARE.glob("*.c")]
            flags = ["-std=c99", "-Os", "-mmcu=atmega328p", f"-I{FIRMWARE}"]
            subprocess.run(["avr-gcc", *flags, *sources, "-o", image], check=True)
            for line in subprocess.check_output([meter, image], text=True).splitlines():
                if line.startswith("label"):
                    label, count, mean, worst = map(int, line.split()[1:])
                    name = f"{family}: {labels[label - 1]}"
                    print(f"{name:<40} mean {mean:>5}  worst {worst:>5} cycles  ({count} ticks)")


if __name__ == "__main__":
    main()
