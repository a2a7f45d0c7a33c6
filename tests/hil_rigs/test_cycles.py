"""The estimate of cycles, against the tables of the Cortex-M4's Technical Reference Manual."""

import subprocess

import numpy as np

from hil_rigs._targets.emulators import emulator_command, estimated_cycles
from hil_rigs._targets.toolchains import CORES, run_tool
from tests.hil_rigs.targets import needs

pytestmark = needs("arm-none-eabi-gcc")

# Each with its least and most cycles. A branch that is taken adds 1 to 3.
TIMED = [
    ("adds r0, #1; mla r0, r1, r2, r0; umull r0, r1, r2, r3", 3, 3),
    ("udiv r0, r1, r7", 2, 12),
    ("ldr r0, [sp]", 2, 2),
    ("ldr r0, [sp]; ldr.w r8, [sp, #4]; vldr s0, [sp]", 4, 6),
    ("str r0, [sp]; strb.w r8, [sp]; vstr s0, [sp]", 3, 6),
    ("ldrd r0, r1, [sp]", 3, 3),
    ("push {r0, r1, lr}; pop.w {r0, r1, r8}", 8, 8),
    ("vpush {s0-s3}; vpop {d0-d1}", 10, 10),
    ("cmp r0, r0; it eq; moveq r1, r0", 2, 3),
    ("vmov s0, r0; vmov r0, r1, d0; vneg.f32 s0, s1; vcmp.f32 s0, s1", 5, 5),
    ("vadd.f32 s0, s1, s2; vmul.f32 s0, s1, s2; vcvt.f32.s32 s0, s1", 3, 6),
    ("vmla.f32 s0, s1, s2; vfma.f32 s0, s1, s2", 6, 8),
    ("vdiv.f32 s0, s1, s2; vsqrt.f32 s0, s1", 28, 30),
    ("movs r0, #3; 1: subs r0, #1; bne 1b", 9, 13),
]
PROGRAM = """.syntax unified; .thumb; .word 0x20001000, start + 1
start: ldr r0, =0xE000ED88; ldr r1, =0xF00000; str r1, [r0]
ldr r7, =0x40000004; ldr r6, =0x40004000; ldr r0, [r6]
{}
ldr r0, =0xE000ED0C; str r0, [r0]
"""
# The timer is read before and after, and a read of the UART ends the request.
TIMED_PART = "ldr r5, [r7]; b 8f; nop; 8: {}; b 9f; nop; 9: ldr r5, [r7]; ldr r5, [r6]; b 7f; 7:\n"


def test_each_kind_of_instruction(tmp_path):
    source, elf = tmp_path / "timed.s", tmp_path / "timed.elf"
    codes = ["", *(code for code, *_ in TIMED)]
    source.write_text(PROGRAM.format("".join(map(TIMED_PART.format, codes))))
    flags = ["-mcpu=cortex-m4", *CORES["cortex-m4"].gcc.split(), "-nostdlib", "-Wl,-Ttext=0,-e,0"]
    run_tool(["arm-none-eabi-gcc", *flags, source, "-o", elf])
    command, totals = emulator_command("cortex-m4", elf, "unicorn")[1], []
    for requests in range(len(codes)):
        subprocess.run(command, input=bytes(requests), check=True)
        totals.append(estimated_cycles(elf, 1)["mean"])
    empty, *costs = np.diff(totals, axis=0, prepend=0)
    found = [(code, *(cost - empty).tolist()) for code, cost in zip(codes[1:], costs, strict=True)]
    assert found == TIMED
