import ctypes

import numpy as np
import pytest
from llvmlite import binding, ir

from engine.features.matmul import add_outer_products, add_product, pack
from engine.features.tiles import PANEL, emit_tile, features_of

RANDOM = np.random.default_rng(0)
X86, ARM = "x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu"


def relative_error(found, expected):
    return np.sqrt(np.mean((found - expected) ** 2) / np.mean(expected**2))


@pytest.mark.parametrize(("bits", "error"), [(8, 0.03), (16, 0.001)])
@pytest.mark.parametrize(("rows", "inputs"), [(1, 7), (4, 256), (101, 123)])
def test_a_product_is_near_that_of_floats(bits, error, rows, inputs):
    values, matrix = (RANDOM.standard_normal(shape, "f") for shape in ((rows, inputs), (inputs, 48)))
    add_product(values, pack(matrix, bits), out := np.ones((rows, 48), np.float32))
    assert relative_error(out - 1, values @ matrix) < error


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("inputs", [1, 39, 480, 5000])
def test_the_largest_sums_do_not_overflow(bits, inputs):
    matrix, out = np.resize(np.float32([3, -3]), (inputs, 16)), np.zeros((7, 16), np.float32)
    add_product(values := np.full((7, inputs), 1e3, np.float32), pack(matrix, bits), out)
    assert out == pytest.approx(values @ matrix, rel=0.03 if bits == 8 else 1e-5)


@pytest.mark.parametrize("frames", [1, 30, 256])
def test_outer_products_are_near_those_of_floats(frames):
    left, right = (
        np.maximum(RANDOM.standard_normal((frames, 70), "f"), -0.5),
        RANDOM.standard_normal((frames, 32), "f"),
    )
    add_outer_products(left, right, out := np.zeros((70, 32), np.float32))
    assert relative_error(out, left.T @ right) < 0.03


def one_row(triple, features, bits=8):
    """A compiler for that processor, and the function tile(row, panel, words, sums)."""
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    module, address = ir.Module(), ir.IntType(8).as_pointer()
    module.triple = triple
    signature = ir.FunctionType(ir.VoidType(), (address, address, ir.IntType(64), address))
    builder = ir.IRBuilder(ir.Function(module, signature, "tile").append_basic_block())
    row, panel, words, sums = builder.function.args
    emit_tile(builder, features.split(","), [row], panel, words, [sums], bits)
    builder.ret_void()
    known = features.replace("+neon", "")  # Arm has it anyway, and no other has heard of it.
    machine = binding.Target.from_triple(triple).create_target_machine(features=known.strip(","))
    return machine, binding.parse_assembly(str(module))


@pytest.mark.parametrize(
    ("triple", "features", "instruction"),
    [
        (X86, "+avx2", "vpmaddubsw"),
        (X86, "+avx2,+avxvnni", "vpdpbusd"),
        (X86, "+avx512f,+avx512vnni", "vpdpbusd"),
        (X86, "+sse2", "pmullw"),
    ],
)
def test_each_processor_gets_its_vector_instructions(triple, features, instruction):
    machine, module = one_row(triple, features)
    assert instruction in machine.emit_assembly(module)


@pytest.mark.parametrize(
    ("name", "has_it"), [("cortex-a72", False), ("cortex-a76", True), ("generic", False)]
)
def test_arms_dot_product_is_known_from_the_processors_name(name, has_it):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    assert ("+dotprod" in features_of(ARM, name, "+crc,+fp-armv8,+neon")) == has_it


@pytest.mark.parametrize("bits", [8, 16])
def test_every_form_that_this_processor_can_run_gives_the_exact_sums(bits):
    """Neon's form names no instruction, so any processor can run it."""
    at_hand = {name for name, present in binding.get_host_cpu_features().items() if present}
    signs = np.resize(np.float32([1, -1, -1]), PANEL)
    (panel,), *_ = pack(signs * (RANDOM.random((96, PANEL), np.float32) - np.float32(0.1)), bits)
    row = RANDOM.integers(120 if bits == 8 else -128, 128, 96, panel.dtype)
    expected = row.astype(int) @ panel.reshape(-1, PANEL, 32 // bits).transpose(0, 2, 1).reshape(96, PANEL)
    special = (f"+{name}" for name in at_hand & {"avx2", "avxvnni", "avx512vnni"})
    own = features_of(binding.get_process_triple(), binding.get_host_cpu_name(), "")
    for features in {"", "+neon", ",".join(own), *special}:
        machine, module = one_row(binding.get_process_triple(), features, bits)
        with binding.create_mcjit_compiler(module, machine) as compiler:
            compiler.finalize_object()
            tile = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)(compiler.get_function_address("tile"))
            tile(
                row.ctypes.data,
                panel.ctypes.data,
                len(panel),
                (sums := np.zeros(PANEL, np.int32)).ctypes.data,
            )
        assert sums.tolist() == expected.tolist(), features
