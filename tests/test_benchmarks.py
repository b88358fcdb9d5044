import subprocess
import sys

import pytest

from benchmarks import arm, costs
from benchmarks.speech import ROOT


def test_the_private_steps_and_kernels_that_a_benchmark_times_exist():
    for owner, name in (*costs._STEPS.values(), *costs._HOT_LOOPS.values()):
        assert callable(getattr(owner, name))


@pytest.mark.parametrize("flags", [["--processor", "pi4"], ["--processor", "pi5", "--only", "8-bit"]])
def test_the_hot_kernels_compile_to_vector_code_for_arm(flags):
    command = [sys.executable, "-m", "benchmarks.arm", *flags]
    outcome = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    assert "8-bit product" in outcome.stdout


@pytest.mark.parametrize(
    ("body", "numbers"),
    [
        ("fmla\tv0.4s, v1.4s, v2.s[0]\n\tfmla\tv3.4s, v1.4s, v2.4s", 8 / 4),
        ("smlal\tv0.8h, v1.8b, v2.8b\n\tsmlal2\tv3.8h, v1.16b, v2.16b", 16 / 4),
        ("fmla\ts0, s1, v2.s[0]\n\tfmadd\ts0, s1, s2, s0", 0),
    ],
)
def test_only_vector_instructions_inside_a_loop_count(body, numbers):
    assembly = f"\tfmla\tv0.4s, v1.4s, v2.4s\n.LBB0_1:\n\t{body}\n\tsubs\tx0, x0, #1\n\tb.ne\t.LBB0_1\n"
    assert arm.numbers_per_instruction(assembly, "fmla|smlal") == numbers
