"""Whether the hot kernels compile to vector code for 64-bit Arm. They are cross-compiled, and never run.

For each kernel it finds the innermost loop that does the work, and counts the numbers that the loop's vector
instructions handle. It fails if there is no such loop, or if too many other instructions surround them.
"""

import argparse
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple
from unittest.mock import Mock, patch

import numpy as np
from llvmlite import binding

from benchmarks.table import heading, row

TRIPLE = "aarch64-unknown-linux-gnu"
# LLVM's name for each, and the features that it reads from /proc/cpuinfo. The dot product is never listed.
PROCESSORS = {
    "pi4": ("cortex-a72", "+crc,+fp-armv8,+neon"),
    "pi5": ("cortex-a76", "+crc,+fp-armv8,+lse,+neon"),
}
_LOOP = re.compile(r"^(\.LBB\w+):.*\n((?:(?!\.LBB).*\n)*?\t(?:b\.\w+|cbn?z|tbn?z)\t.*\1\n)", re.MULTILINE)


class Check(NamedTuple):
    name: str
    kernel: Any
    arguments: tuple
    instruction: str  # a pattern
    least: float  # numbers for each instruction of the loop


def numbers_per_instruction(assembly: str, instruction: str) -> float:
    """In the innermost loop that makes the best use of that vector instruction; 0 if none has it."""
    best = 0.0
    for _, loop in _LOOP.findall(assembly):
        # The last operand has the lanes. smlal2 and its like read only the upper half of them.
        found = re.findall(rf"^\t(?:{instruction})(2?)\t.*v\d+\.(\d+)[bhsd]", loop, re.MULTILINE)
        numbers = sum(int(lanes) // (2 if upper else 1) for upper, lanes in found)
        best = max(best, numbers / len(re.findall(r"^\t[a-z]", loop, re.MULTILINE)))
    return best


def _checks(processor: str) -> Iterator[Check]:
    """Only the arguments' types count."""
    from engine.acoustic import codebooks, scorer, selection
    from engine.features import cepstra, matmul, online_tdnn
    from engine.search import phone_pool, viterbi, workspace

    def array(dimensions: int, dtype: type = np.float32) -> np.ndarray:
        return np.zeros((1,) * dimensions, dtype)

    vector, matrix, ints = array(1), array(2), array(1, np.int32)
    byte_product = ("sdot", 7) if processor == "pi5" else ("smlal|smull", 3)
    for dtype, name, product in ((np.int8, "8", byte_product), (np.int16, "16", ("smlal", 1.8))):
        packed = matmul.Packed(array(3, dtype), vector, ints)
        arguments: tuple = (array(2, dtype), vector, ints, packed, array(2, np.int32), matrix)
        yield Check(f"TDNN: {name}-bit product", matmul._multiply, arguments, *product)
    yield Check("TDNN: sums to floats", matmul._multiply, arguments, "scvtf", 0.2)
    yield Check("TDNN: a row's extent", matmul._extent, (vector,), "umax", 0.5)
    arguments = (matrix, array(2, np.int8), vector, ints)
    yield Check("TDNN: rounding to 8 bits", matmul._round_to_bytes, arguments, r"frint\w", 0.3)
    arguments = (matrix, array(2, np.int16), vector)
    yield Check("TDNN: rounding to 16 bits", matmul._round_to_shorts, arguments, r"frint\w", 0.3)
    yield Check("TDNN: convolution", online_tdnn._add_weighted, (vector,) * 3, "fmla", 0.5)
    yield Check("TDNN: layer norm", online_tdnn._layer_norm, (matrix,), "fmla", 0.5)
    yield Check("TDNN: rectifier", online_tdnn._activate, (matrix, vector, matrix), r"fcm\w+|fmax\w*", 0.5)
    yield Check("TDNN: memory cells", online_tdnn._activate, (matrix, vector, matrix), "fsqrt", 0.15)

    yield Check("Windows", cepstra._cut_windows, (vector, 0, 0.0, vector, matrix), "fmul", 0.3)
    arguments = (array(2, np.complex64), cepstra._MelBank(ints, ints, matrix, matrix), matrix)
    yield Check("Mel bands and cepstra", cepstra._mfcc, arguments, "fmla", 0.3)

    shortlist = codebooks.Shortlist(array(4, np.int32), array(4), matrix, array(1, np.float64))
    gaussians = codebooks._Gaussians(matrix, matrix, array(3), matrix, matrix)
    arguments = (matrix, ints, gaussians, ints, np.float32(0), shortlist)
    yield Check("Gaussians: densities", codebooks._fill_shortlist, arguments, "fmla|fmls", 0.6)
    yield Check("Gaussians: the top M", codebooks._fill_shortlist, arguments, "umin", 0.6)
    arguments = (shortlist, array(3, np.uint8), ints, matrix)
    yield Check("Senones: mixtures", scorer._score, arguments, "ucvtf", 0.3)
    yield Check("Senones: logarithms", scorer._score, arguments, "scvtf", 0.12)
    arguments = (vector, 0.0, array(1, np.uint8), ints)
    yield Check("Senones: selection", selection.select, arguments, "fcvtzs", 0.3)
    work = workspace.allocate(Mock(shape=ints, moves=matrix), 0)
    yield Check("Search: a frame's scores", viterbi._set_emissions, (vector, 0, work), "fcvtzs", 0.3)
    arguments = (matrix, vector, phone_pool.PhonePool(ints, ints, array(2, np.int32), matrix, 0.0))
    yield Check("Confidence: phone scores", phone_pool.pooled_deficits, arguments, "smin", 0.5)


def measure(processor: str, only: str) -> dict[str, tuple[float, float]]:
    """What each check finds, and the least that it needs. numba must not have been imported yet."""
    name, features = PROCESSORS[processor]
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    with tempfile.TemporaryDirectory() as cache, patch.object(binding, "get_process_triple", lambda: TRIPLE):
        os.environ.update(
            NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES=features, NUMBA_CACHE_DIR=cache, NUMBA_BOUNDSCHECK="0"
        )
        import numba

        found = {}
        for check in _checks(processor):
            if only.lower() in check.name.lower():
                signature = tuple(map(numba.typeof, check.arguments))
                check.kernel.compile(signature)
                assembly = check.kernel.inspect_asm(signature)
                found[check.name] = numbers_per_instruction(assembly, check.instruction), check.least
        return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--processor", nargs="+", choices=PROCESSORS, default=list(PROCESSORS))
    parser.add_argument("--only", default="", metavar="TEXT", help="the checks whose names hold this")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as executor:
        columns = [executor.submit(measure, each, arguments.only).result() for each in arguments.processor]
    if not columns[0]:
        parser.error(f'no check has "{arguments.only}" in its name')
    heading("Numbers an instruction", *arguments.processor)
    for name in columns[0]:
        cells = (column[name] for column in columns)
        row(name, *(f"{found:.2f}" + (f", under {least}" if found < least else "") for found, least in cells))
    if any(found < least for column in columns for found, least in column.values()):
        sys.exit("some kernels are scalar or poor on Arm")


if __name__ == "__main__":
    main()
