"""Each implementation of the kernels, against the dense matrices that the stages stand for."""

import platform
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import SINES, on_columns

from sgdg_cli import Problem, Study, System
from sgdg_cli.kernels import execute as kernel
from sgdg_cli.kernels.expansion import PADDING, LocalBasis, TensorExpansion
from sgdg_cli.kernels.lines import Lines, Stack
from sgdg_cli.kernels.program import Divide, Multiply, Program, SolveBanded, total

compiled = pytest.mark.skipif(kernel.native is None, reason="the kernels are not compiled")


@pytest.fixture(params=["numpy", 16, 32, 64])
def each_implementation(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setattr(kernel, "native", None)
    elif request.param > kernel.vector_bytes:
        pytest.skip("these vectors are not available")
    else:
        monkeypatch.setattr(kernel, "vector_bytes", request.param)


def dense(matrix):
    return Program(len(matrix), 2 * len(matrix), (Multiply(matrix[None], 0, len(matrix)),))


@pytest.mark.usefixtures("each_implementation")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("add", [False, True])
@given(st.integers(1, 8), st.integers(1, 70), st.sampled_from([1, 2, 3, 4, 9, 27, 81]), st.data())
def test_lines_are_moved_exactly_and_nothing_else_is_touched(dtype, add, n, groups, run, data):
    rng = np.random.default_rng(groups)
    more = data.draw(st.sampled_from([1, 1, 2, 3]))
    lines = Lines(rng.permutation(2 * n * groups).reshape(n, -1)[:, groups:], run)
    stack = Stack(n, data.draw(st.sampled_from([1, more, run * more, groups * run * more])))
    # Small whole numbers make every sum exact.
    matrix, flat = (
        rng.integers(-9, 9, shape).astype(dtype) for shape in ((n, n), (2 * n * groups * run, more))
    )
    stacked = rng.integers(-9, 9, n * groups * run * more).astype(dtype)
    in_flat = np.arange(flat.size).reshape(-1, run * more)[lines.runs].reshape(n, -1)
    in_stack = np.arange(stacked.size).reshape(-1, n, stack.run).swapaxes(0, 1).reshape(n, -1)
    sides = (flat, lines, in_flat), (stacked, stack, in_stack)
    for (x, source, read), (y, target, written) in (sides, sides[::-1]):
        expected = y.ravel().copy()
        expected[written] = matrix @ x.ravel()[read] + add * expected[written]
        found = y.copy()
        kernel.execute(dense(matrix), x, source, found, target, add=add)
        assert np.array_equal(found.ravel(), expected)


@pytest.mark.usefixtures("each_implementation")
@given(st.integers(1, 5), st.integers(1, 8), st.integers(1, 7), st.integers(1, 45))
def test_blocks_read_their_columns_and_programs_add_up(count, height, width, lines):
    rng, n = np.random.default_rng(lines), count * height
    blocks = rng.standard_normal((count, width, height)).mT
    columns = rng.integers(0, n, (count, width))
    other, x = rng.standard_normal((n, n)), rng.standard_normal((n, lines))
    matrix = np.zeros((n, n))
    np.add.at(matrix, (np.arange(n).reshape(count, height, 1), columns[:, None]), blocks)
    program = Program(n, 2 * n, (Multiply(blocks, 0, n, columns=columns),))
    assert_allclose(on_columns(total([dense(other), program]), x), (matrix + other) @ x, atol=1e-12)


@pytest.mark.usefixtures("each_implementation")
@given(st.integers(3, 20), st.integers(3, 7), st.integers(1, 70))
def test_each_line_is_solved_with_its_own_shift(n, width, lines):
    rng = np.random.default_rng(lines)
    x, shifts, order = rng.standard_normal((n, lines)), rng.random(lines), rng.permutation(n)
    inside = np.add.outer(np.arange(n), np.arange(width)) < n
    bands = rng.random((2, n, width)) * inside + 2 * width * np.eye(1, width)
    A, M = (sum(np.diag(b[: n - t, t], -t) for t in range(min(n, width))) for b in bands)
    A, M = (lower + np.tril(lower, -1).T for lower in (A, M))
    copy = Multiply(np.eye(n)[None], 0, n)
    found = on_columns(Program(n, 2 * n, (copy, SolveBanded(*bands, shifts, n, order))), x)
    for j, shift in enumerate(shifts):
        assert_allclose((A + shift * M) @ found[order, j], x[order, j], atol=1e-12)
    values = 1 + rng.random(n)
    found = on_columns(Program(n, 2 * n, (copy, Divide(values, shifts, -3, n))), x)
    assert_allclose(found, -3 * x / np.add.outer(values, shifts))


@compiled
@pytest.mark.parametrize(
    "stage",
    [
        Multiply(np.ones((1, 2, 2), np.float32), 0, 2),
        Multiply(np.ones((1, 3, 2)), 0, 2),
        Multiply(np.ones((1, 2, 2)), 3, 2),
        Multiply(np.ones((1, 2, 2)), 0, 2, columns=np.zeros((1, 3), np.intp)),
        Multiply(np.ones((1, 2, 2)), 0, 2, columns=np.zeros((1, 2), np.int16)),
        Divide(np.ones(2), np.ones(4), 1, 2),
    ],
)
def test_a_stage_that_does_not_fit_is_refused(stage):
    with pytest.raises(ValueError, match=r"must be|leaves|do not match"):
        on_columns(Program(2, 4, (*dense(np.eye(2)).stages, stage)), np.ones((2, 5)))


@compiled
def test_a_stage_is_known_by_its_kind_and_not_by_its_arrays():
    class Unknown(Multiply):
        kind = "rotate"

    with pytest.raises(ValueError, match="of a kind"):
        on_columns(Program(2, 4, (Unknown(np.ones((1, 2, 2)), 0, 2),)), np.ones((2, 5)))
    with pytest.raises(ValueError, match="wrong shape"):
        on_columns(Program(2, 4, (Multiply(np.ones((2, 2)), 0, 2),)), np.ones((2, 5)))


@compiled
def test_a_build_from_other_sources_is_not_used(tmp_path):
    assert kernel.load_extension(tmp_path) is kernel.native  # a wheel has no sources
    for source in Path(kernel.__file__).parent.glob("*pp"):
        shutil.copy(source, tmp_path)
    assert kernel.load_extension(tmp_path) is kernel.native
    with (tmp_path / "stages.hpp").open("a") as file:
        file.write("// changed")
    with pytest.warns(UserWarning, match="rebuild"):
        assert kernel.load_extension(tmp_path) is None


@compiled
@pytest.mark.skipif(platform.machine() not in ("x86_64", "aarch64", "arm64"), reason="no such mode")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_subnormal_numbers_are_zero_inside_the_kernels_only(dtype):
    x = np.full((1, 9), np.finfo(dtype).smallest_normal, dtype)
    assert not on_columns(dense(np.array([[0.25]], dtype)), x).any()
    assert not on_columns(dense(np.array([[8]], dtype)), x / 4).any()
    assert np.array_equal(x / 4 * 4, x)


@compiled
def test_both_implementations_give_one_solution(monkeypatch):
    problem = Problem(3, exact=SINES, coefficient="1 + x*y", boundary={"x3": "neumann"})
    first = System(problem, 2, 7).solve(tolerance=1e-12).coefficients
    monkeypatch.setattr(kernel, "native", None)
    assert_allclose(System(problem, 2, 7).solve(tolerance=1e-12).coefficients, first, atol=1e-12)


def test_a_study_says_when_the_kernels_are_not_compiled(kernels):
    said = "not compiled" in Study(dimension=1, exact="x", k=1, N=1).describe()
    assert said == (kernel.native is None)


def test_complex_lines_are_mapped_too():
    matrix, x = np.array([[1, 2j], [3, 4]]), np.array([[1j, 2, 3], [4, 5, 6j]])
    assert np.array_equal(on_columns(dense(matrix), x), matrix @ x)


def random_expansion(rng, d, p, leading):
    """Each axis has a basis on equal cells with a repeated matrix, and one on unequal cells."""
    bases = []
    for m in range(d):
        faces = np.concatenate([[0], np.sort(rng.random(7)), [1]])
        bases.append(LocalBasis(m, np.linspace(0, 1, 3), rng.standard_normal((1, p, p)), 1))
        bases.append(LocalBasis(m, faces, rng.standard_normal((8, p, p)), 2))
    terms = 2 * np.arange(d) + rng.integers(2, size=(4, d))
    size = sum(np.prod([p * bases[i].support_count for i in term]) for term in terms)
    coefficients = np.append(rng.standard_normal(size), np.zeros(PADDING))
    return TensorExpansion(tuple(bases), terms, coefficients, leading)


@compiled
@pytest.mark.usefixtures("each_implementation")
@given(st.integers(1, 3), st.integers(1, 6), st.integers(0, 3), st.sampled_from([1, 7, 248, 600]))
def test_the_compiled_values_of_an_expansion_are_those_of_its_definition(d, p, leading, count):
    rng = np.random.default_rng(count)
    expansion = random_expansion(rng, d, p, min(leading, d))
    faces = np.concatenate([basis.faces for basis in expansion.bases])
    t = np.where(
        rng.random((d, count)) < 0.3, rng.choice(faces, (d, count)), rng.random((d, count))
    )
    assert_allclose(kernel.evaluate(expansion, t), expansion.values(t), atol=1e-10)


@compiled
def test_an_expansion_whose_arrays_do_not_fit_is_refused():
    expansion, t = random_expansion(np.random.default_rng(0), 2, 3, 1), np.zeros((2, 5))
    off_the_axes = (expansion.bases[0]._replace(axis=2), *expansion.bases[1:])
    for wrong, points in (
        (expansion._replace(coefficients=expansion.coefficients[:-1]), t),
        (expansion._replace(bases=off_the_axes), t),
        (expansion, t[:1]),
    ):
        with pytest.raises(ValueError, match="do not match"):
            kernel.evaluate(wrong, points)
