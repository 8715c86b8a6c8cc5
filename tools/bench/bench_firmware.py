"""Firmware files."""

import random
import shutil
import subprocess
from pathlib import Path

from stopwatch import DEVCHECK, medians, report

import reference


def image() -> None:
    Path("image").write_bytes(random.Random(0).randbytes(16 * 2**20) + reference.block())
    [(seconds, _)] = medians([[DEVCHECK, "--image", "image"]], 5)
    report("A 16 MiB image", f"{seconds:.2f} s", seconds < 1)


def generated(count: int) -> str:
    """Firmware for the nRF5 SDK with that many functions, in source files of 50. One sets the power."""
    sources = []
    for file in range(count // 50):
        lines = ["extern volatile int port; struct state { int count; char name[12]; short gain[4]; };"]
        for n in range(50 * file, 50 * file + 50):
            before = f"f{n - 1}" if n else "radio"
            lines.append(
                f"int {before}(struct state *, int);\n__attribute__((noinline)) int f{n}(struct state *s, int x) {{\n"
                f"  for (int i = 0; i < (x & 7); i++)\n    s->count += s->gain[i & 3] * {n + 3};\n"
                f"  if (port > {n})\n    s->name[x % 12] = port;\n  return {before}(s, x ^ s->count) + {n};\n}}"
            )
        sources.append(Path(f"part{file}.c"))
        sources[-1].write_text("\n".join(lines))
    Path("main.c").write_text(
        "".join(
            f'static __attribute__((naked)) int sd_ble_gap_{name} {{ __asm__("svc {number}; bx lr"); }}\n'
            for name, number in (("adv_start(int set)", 0x73), ("tx_power_set(int r, int h, int dbm)", 0x77))
        )
        + "volatile int port; int radio(void *s, int x) { sd_ble_gap_tx_power_set(1, 0, x ? -4 : 0); "
        f"return sd_ble_gap_adv_start(0); }}\nint f{count - 1}(void *, int); "
        f"void _start(void) {{ static int s[8]; f{count - 1}(s, port); }}"
    )
    flags = ["-mthumb", "-mcpu=cortex-m4", "-Os", "-g", "-nostdlib", "-ffunction-sections", "-Wl,--gc-sections"]
    subprocess.run(["arm-none-eabi-gcc", *flags, "main.c", *sources, "-o", f"{count}.elf"], check=True)
    return f"{count}.elf"


def linked() -> None:
    small, large = generated(2000), generated(20_000)
    checks = [[DEVCHECK, "--image", name, "--profile", "piavita"] for name in (small, large)]
    objdump = [shutil.which("arm-none-eabi-objdump") or "", "-dl", small]
    (seconds, mib), (more, _), (theirs, _) = medians([*checks, objdump], 5)
    ratio = f"{seconds:.2f} s, {seconds / theirs:.2f} of objdump -dl's {theirs:.2f} s"
    report("The code of 2,000 functions", f"{ratio}; {mib:.0f} MiB", seconds <= 4 * theirs and mib <= 150)
    report(
        "Ten times the functions", f"{more:.2f} s, {more / seconds:.1f} times as long", more <= 12 * seconds
    )


MEASURES = (image, linked)
