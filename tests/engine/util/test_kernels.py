import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from engine.util.dispatcher import without_compiling

KERNEL = """
import numpy as np
from constants import STEP
from engine.util.kernels import kernel

@kernel
def step():
    return np.sum(np.asarray(STEP))

print(step(), sum(step.stats.cache_hits.values()))
"""


@pytest.mark.parametrize(
    ("form", "imported", "name"),
    [
        ("{}", "from constants import STEP as size", "size"),
        ("{}", "import constants", "constants.STEP"),
        ("np.array([0, {}])", "from constants import STEP", "STEP"),
    ],
)
def test_a_cached_kernel_follows_a_constant_of_another_file(tmp_path, form, imported, name):
    source = KERNEL.replace("(STEP)", f"({name})").replace("from constants import STEP", imported)
    (tmp_path / "kernel.py").write_text(source)
    variables = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(Path(__file__).parents[3])}

    def value_and_cache_hits(step):
        (tmp_path / "constants.py").write_text(f"import numpy as np\nSTEP = {form.format(step)}")
        command = [sys.executable, "-B", "kernel.py"]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | variables, text=True).split()

    assert [value_and_cache_hits(step) for step in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_a_cached_kernel_follows_a_kernel_of_another_file(tmp_path):
    (tmp_path / "kernel.py").write_text(
        KERNEL.replace("import STEP", "import inner").replace("STEP", "inner()")
    )
    variables = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(Path(__file__).parents[3])}

    def value(step):
        source = f"from engine.util.kernels import kernel\n@kernel\ndef inner():\n    return {step}"
        (tmp_path / "constants.py").write_text(source)
        command = [sys.executable, "-B", "kernel.py"]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | variables).split()[0]

    assert [value(1), value(20)] == [b"1", b"20"]


def test_a_missing_kernel_waits_for_the_cache_to_be_filled_and_loads_without_the_compiler(tmp_path):
    (tmp_path / "constants.py").write_text("STEP = 3")
    (tmp_path / "kernel.py").write_text(KERNEL.replace("print(", "if __name__ == '__main__':\n    print("))
    code = """
import subprocess, sys
from engine.util.dispatcher import on_first_miss
from kernel import step

with on_first_miss(lambda: subprocess.run([sys.executable, "-B", "kernel.py"])):
    print(step(), sum(step.stats.cache_hits.values()), "numba.np.linalg" in sys.modules)
"""
    variables = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(Path(__file__).parents[3])}
    command = [sys.executable, "-B", "-c", code]
    output = subprocess.check_output(command, cwd=tmp_path, env=os.environ | variables, text=True)
    assert output.splitlines() == ["3 0", "3 1 False"]


def test_compiling_can_be_refused_for_a_while():
    double = numba.njit(lambda value: 2 * value)
    with without_compiling(), pytest.raises(LookupError):
        double(1)
    assert double(1) == 2
    with without_compiling():
        assert double(2) == 4
