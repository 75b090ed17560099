"""Each tick's cost on an ATmega328P (simavr) and a Cortex-M0 (unicorn), beside plain float32."""

import subprocess
import sys
import tempfile
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import unicorn
from unicorn import arm_const

from quietloop.bindings.emulators.uno import Uno
from quietloop.bindings.families import predictor
from quietloop.bindings.scaling import Scale, Signals
from quietloop.bindings.spec.fields import Struct

HERE = Path(__file__).resolve().parent
FIRMWARE = HERE.parents[1] / "firmware" / "c"
LABELS = {
    "sod_pi": ["quiet", "one level", "up to 4 levels", "any jump"],
    "multirate_pid": ["nothing due", "all tasks"],
    "event_smc": ["quiet", "event"],
    "formula": ["one lookup", "six blends and lookups"],
    "predictor": ["quiet", "event", "new set-point", "first tick"],
}
ACTUATOR_LABELS = ["at rest", "moving", "frame"]
AVR = ["avr-gcc", "-mmcu=atmega328p", "-DRUNS=200"]
M0 = ["arm-none-eabi-gcc", "-mthumb", "-mcpu=cortex-m0", "-DRUNS=40", "-nostartfiles", "-Wl,-emain"]
CONSTANT = ["-DCONSTANT", "-DQL_ONLY_PI", "-flto", "-flto-partition=none"]
"""The whole program at once, as `quietloop build` compiles it."""
Figures = dict[int, tuple[int, int, int]]
"""For each label: mean, worst and stack."""


def initialiser(value: Struct | int) -> str:
    if isinstance(value, Struct):
        return "{" + ", ".join(f".{each.c} = {initialiser(v)}" for each, v in value.told()) + "}"
    return f"{value:d}U"


def predictor_config(second_lag: float = 0.0, slope_time: float = 0.0) -> str:
    """For the plant of ticks/predictor.c, as the flag that defines it."""
    firmware = predictor.firmware(
        Signals(Scale(0, 1023, 10), Scale(0, 255, 8)),
        rate=4 / 128,
        lag=128,
        second_lag=second_lag,
        delay=100,
        rest=(0, 0),
        tick=1,
        delta=8,
        response_time=50,
        observer_time=25,
        slope_time=slope_time,
    )
    assert isinstance(firmware.controller, predictor.Predictor)
    return f"-DCONFIG={initialiser(firmware.controller.sensor)}"


def variants(family: str) -> dict[str, list[str]]:
    """The flags of each form in which it is measured."""
    if family == "predictor":
        models = {"first order": predictor_config(), "second with slope": predictor_config(16, 200)}
        return {
            f"predictor's {node}, {model}": [config, *flags]
            for node, flags in (("sensor", []), ("actuator", ["-DACTUATOR"]))
            for model, config in models.items()
        }
    found: dict[str, list[str]] = {family: []}
    if family != "formula":
        found[f"{family} in float32"] = ["-DFLOAT"]
    if family == "sod_pi":
        found["sod_pi with constant gains"] = CONSTANT
    return found


def link(compiler: list[str], family: str, flags: list[str], image: Path) -> Path:
    sources = [HERE / "ticks/main.c", HERE / f"ticks/{family}.c", *FIRMWARE.glob("*.c")]
    sources += [FIRMWARE / "node/ql_sod_pi_stages.c"] * (flags == CONSTANT)
    includes = [f"-I{FIRMWARE}", f"-I{FIRMWARE / 'node'}"]
    options = ["-std=gnu99", "-Os", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"]
    subprocess.run(
        [*compiler, *options, *flags, *includes, *sources, "-lm", "-o", image], check=True
    )
    return image


def symbols(image: Path) -> dict[str, tuple[int, int]]:
    rows = map(str.split, subprocess.check_output(["nm", "-S", image], text=True).splitlines())
    return {row[3]: (int(row[0], 16), int(row[1], 16)) for row in rows if len(row) == 4}


def on_avr(image: Path) -> Figures:
    """The image marks 0 before and after what it times, and then marks a label for it."""
    seen: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for (_, cycles, stack), (label, _, _) in pairwise(Uno(image).marks()):
        if label:
            seen[label].append((cycles, stack))
    columns = {label: zip(*ticks, strict=True) for label, ticks in seen.items()}
    return {
        label: (sum(cycles) // len(cycles), max(cycles), max(stack))
        for label, (cycles, stack) in columns.items()
    }


def on_m0(image: Path) -> Figures:
    cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
    cpu.mem_map(0, 0x100000)
    cpu.mem_map(0x40000000, 0x1000)
    binary = image.with_suffix(".bin")
    subprocess.run(["arm-none-eabi-objcopy", "-O", "binary", image, binary], check=True)
    cpu.mem_write(0x8000, binary.read_bytes())  # where the default linker script starts
    cpu.reg_write(arm_const.UC_ARM_REG_SP, 0xF0000)
    counts: list[int] = [0, 0]
    seen: dict[int, list[int]] = defaultdict(list)

    def count(*_: object) -> None:
        counts[1] += 1

    def port(_cpu: Any, _access: int, _address: int, _size: int, value: int, _: object) -> None:  # noqa: ANN401
        if value == 0xFF:
            cpu.emu_stop()
        elif value:
            seen[value].append(counts[0] - 1)  # less the store itself
        else:
            counts[:] = counts[1], 0

    cpu.hook_add(unicorn.UC_HOOK_CODE, count)
    cpu.hook_add(unicorn.UC_HOOK_MEM_WRITE, port, begin=0x40000000, end=0x40000001)
    cpu.emu_start(symbols(image)["main"][0] | 1, 0)
    return {label: (sum(ticks) // len(ticks), max(ticks), 0) for label, ticks in seen.items()}


def flash(compiler: list[str], family: str, flags: list[str], image: Path) -> int:
    """Of the step and all that it calls. In integers, `tick` is only the caller."""
    keep = ["-Wl,-uql_reactor_model"] * (family == "event_smc" and not flags)
    link([*compiler, "-nostartfiles", "-Wl,-etick", *keep], family, flags, image)
    text = int(subprocess.check_output(["size", image], text=True).splitlines()[1].split()[0])
    left_out = ["__do_clear_bss", "__do_copy_data", *([] if "-DFLOAT" in flags else ["tick"])]
    return text - sum(size for name, (_, size) in symbols(image).items() if name in left_out)


def main() -> None:
    print("| Tick | AVR cycles | M0 instructions | AVR stack |\n|---|---|---|---|")
    sizes = ["| Step | Flash, AVR / M0 | State, AVR |\n|---|---|---|"]
    with tempfile.TemporaryDirectory() as scratch:
        image = Path(scratch, "image.elf")
        for family in sys.argv[1:] or LABELS:
            for name, flags in variants(family).items():
                avr = on_avr(link(AVR, family, flags, image))
                state = symbols(image).get("state", (0, 0))[1]
                m0 = on_m0(link(M0, family, flags, image))
                labels = ACTUATOR_LABELS if "-DACTUATOR" in flags else LABELS[family]
                for index, label in enumerate(labels, 1):
                    (mean, worst, stack), arm = avr[index], m0[index]
                    print(f"| {name}, {label} | {mean} / {worst} | {arm[0]} / {arm[1]} | {stack} |")
                if flags == CONSTANT:  # whole_nodes.py has the sizes of whole images
                    continue
                both = (flash(compiler, family, flags, image) for compiler in (AVR, M0))
                sizes.append(f"| {name} | {' / '.join(map(str, both))} | {state} |")
    print("", *sizes, sep="\n")


if __name__ == "__main__":
    main()
