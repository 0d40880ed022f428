"""The library under the compilers of small cores."""

import re
from pathlib import Path

from boards import WARNINGS, run, write_library
from pmd_tools.export.sizes import COMPILER, FLAGS, SIZE

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
UNO = ("-Os", "-mmcu=atmega328p", "-DF_CPU=16000000L", "-DARDUINO=10807", "-DARDUINO_ARCH_AVR")
CORE = "main.cpp wiring.c hooks.c abi.cpp Print.cpp HardwareSerial.cpp HardwareSerial0.cpp"


def test_it_fits_a_cortex_m0_and_needs_no_library(tmp_path):
    folder = write_library(tmp_path, "--profile", "802.11a") / "src"
    (folder / "state.c").write_text('#include "pmd_serial.h"\npmd_serial link = {0};\n')
    run(COMPILER, *FLAGS, *WARNINGS, "-fstack-usage", "-c", "pmd_serial.c", "state.c", cwd=folder)
    rows = run(SIZE, "pmd_serial.o", "state.o", cwd=folder).splitlines()[1:]
    code_bytes = sum(int(row.split()[0]) for row in rows)
    ram_bytes = sum(int(word) for row in rows for word in row.split()[1:3])
    # No function recurs, so all their frames together bound the stack.
    stack_bytes = sum(map(int, re.findall(r"\t(\d+)\t", (folder / "pmd_serial.su").read_text())))
    print(f"\n{code_bytes} bytes of code, {ram_bytes} of RAM, under {stack_bytes} of stack")
    assert code_bytes <= 2000 and 0 < ram_bytes <= 256
    assert not run("arm-none-eabi-nm", "-u", "pmd_serial.o", cwd=folder)


def test_the_arduino_example_builds_for_an_uno(tmp_path):
    write_library(tmp_path, "--profile", "nrf52840")
    core = ARDUINO / "cores/arduino"
    flags = (*UNO, "-ffunction-sections", "-Isrc", f"-I{core}", f"-I{ARDUINO}/variants/standard")
    run("avr-gcc", *flags, "-std=c99", *WARNINGS, "-c", "src/pmd_serial.c", cwd=tmp_path)
    # Debian's core uses this macro, which its compiler gives only to C.
    flags += ("-DDECIMAL_DIG=__DECIMAL_DIG__", "-fno-exceptions", "-Wl,--gc-sections")
    sketch = ("-x", "c++", "examples/Pair/Pair.ino")
    run("avr-g++", *flags, "-std=gnu++11", "-include", "Arduino.h", "-c", *sketch, cwd=tmp_path)
    for name in CORE.split():
        standard = "-std=gnu11" if name.endswith(".c") else "-std=gnu++11"
        run("avr-gcc", *flags, standard, "-c", core / name, cwd=tmp_path)
    run("avr-gcc", *flags, *tmp_path.glob("*.o"), "-o", "Pair.elf", cwd=tmp_path)
    assert "pmd_serial_decide" in run("avr-nm", "Pair.elf", cwd=tmp_path)
    text, data, bss = map(int, run("avr-size", "Pair.elf", cwd=tmp_path).split()[6:9])
    print(f"\nthe sketch takes {text + data} bytes of an Uno's flash, and {data + bss} of its RAM")
    assert text + data <= 32_256 and data + bss <= 1024
