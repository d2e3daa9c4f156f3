// From Python's objects to programs, operands and the like. Types, shapes and ranges of rows are
// checked. The entries of index tables are trusted: only the package makes them.
#pragma once

#include <Python.h>

#include <deque>
#include <memory>
#include <stdexcept>
#include <string_view>

#include "expansion.hpp"
#include "panels.hpp"
#include "planes.hpp"

inline void require(bool condition, const char *message) {
    if (!condition) throw std::invalid_argument(message);
}

using Field = std::unique_ptr<PyObject, decltype(&Py_DecRef)>;

inline Field field(PyObject *owner, const char *name) {
    Field found(PyObject_GetAttrString(owner, name), Py_DecRef);
    require(bool(found), "a field is missing");
    return found;
}

inline Index integer(PyObject *owner, const char *name) {
    return PyNumber_AsSsize_t(field(owner, name).get(), nullptr);
}

// Holds the buffers of arrays for as long as it lives. All their numbers have one precision.
class Buffers {
  public:
    Index number_bytes;

    explicit Buffers(Index number_bytes = 0) : number_bytes(number_bytes) {}
    Buffers(const Buffers &) = delete;
    ~Buffers() {
        for (Py_buffer &view : views) PyBuffer_Release(&view);
    }

    const Py_buffer &numbers(PyObject *array, int flags) {
        const Py_buffer &x = view(array, flags);
        const std::string_view format = x.format;
        if (!number_bytes) number_bytes = x.itemsize;
        require((format == "d" || format == "f") && x.itemsize == number_bytes,
                "the arrays must be all float64 or all float32");
        return x;
    }

    const Py_buffer &indices(PyObject *array, int flags) {
        const Py_buffer &x = view(array, flags);
        require(x.itemsize == sizeof(Index) && std::strchr("ilqn", x.format[0]),
                "indices must be intp");
        return x;
    }

    // The lines of `length` unknowns that `table` and `run` describe: see `places` in lines.py.
    Operand operand(PyObject *array, PyObject *table, Index run, Index length, int flags) {
        const Py_buffer &x = numbers(array, PyBUF_C_CONTIGUOUS | flags);
        require(run > 0, "a run is empty");
        if (table == Py_None) {
            const Index size = x.len / x.itemsize;
            require(size % (run * length) == 0, "a stack does not hold whole lines");
            return {x.buf, nullptr, 0, size / (run * length), run};
        }
        const Py_buffer &runs = indices(table, PyBUF_STRIDES);
        require(runs.ndim == 2 && runs.shape[0] == length, "the lines have the wrong length");
        require(runs.shape[1] == 1 || runs.strides[1] == runs.itemsize, "the runs are not in rows");
        const Index stride = runs.strides[0] / runs.itemsize;
        return {x.buf, static_cast<const Index *>(runs.buf), stride, runs.shape[1], run};
    }

  private:
    std::deque<Py_buffer> views;

    const Py_buffer &view(PyObject *array, int flags) {
        Py_buffer &added = views.emplace_back();
        require(PyObject_GetBuffer(array, &added, flags | PyBUF_FORMAT) == 0, "not an array");
        return added;
    }
};

// A program of program.py, read once and then run many times.
class Prepared {
  public:
    Program program;
    Buffers buffers;
    Index lines = 0;  // how many its shifts are for; 0 if it has none

    Prepared(PyObject *stages, Index length, Index height) : program{{}, length, height, 0} {
        require(length > 0 && height >= 2 * length, "the work matrix is too small");
        for (Py_ssize_t i = 0; i < PyTuple_Size(stages); ++i)
            program.stages.push_back(read(PyTuple_GetItem(stages, i)));
    }

  private:
    Stage read(PyObject *stage) {
        const Field name = field(stage, "kind");
        const char *text = PyUnicode_AsUTF8(name.get());
        const std::string_view kind = text ? text : "";
        if (kind == "multiply") return multiply(stage);
        if (kind == "divide") return divide(stage);
        if (kind == "solve banded") return solve_banded(stage);
        throw std::invalid_argument("a stage must be of a kind that the compiled kernels know");
    }

    Stage multiply(PyObject *stage) {
        Stage s{Stage::MULTIPLY};
        const Py_buffer &blocks = entries(stage, "blocks", 3, PyBUF_STRIDES);
        s.entries = blocks.buf;
        s.count = blocks.shape[0], s.height = blocks.shape[1], s.width = blocks.shape[2];
        for (int m = 0; m < 3; ++m) s.strides[m] = blocks.strides[m] / blocks.itemsize;
        if (field(stage, "columns").get() != Py_None)
            s.rows = table(stage, "columns", s.count * s.width);
        s.source = first_row(stage, "source", s.rows ? 1 : s.count * s.width);
        s.target = first_row(stage, "target", s.count * s.height);
        s.add = PyObject_IsTrue(field(stage, "add").get()) == 1;
        return s;
    }

    Stage divide(PyObject *stage) {
        Stage s{Stage::DIVIDE};
        const Py_buffer &values = entries(stage, "values", 1);
        s.entries = values.buf;
        s.height = values.shape[0];
        s.shifts = shifts(stage);
        s.weight = PyFloat_AsDouble(field(stage, "weight").get());
        require(!PyErr_Occurred(), "a weight must be a number");
        s.target = first_row(stage, "first", s.height);
        return s;
    }

    Stage solve_banded(PyObject *stage) {
        Stage s{Stage::SOLVE_BANDED};
        const Py_buffer &A = entries(stage, "A", 2), &M = entries(stage, "M", 2);
        require(A.len == M.len, "a stage's arrays do not match");
        s.entries = A.buf, s.mass = M.buf;
        s.height = A.shape[0], s.width = A.shape[1];
        s.shifts = shifts(stage);
        s.target = first_row(stage, "first", s.height);
        s.rows = table(stage, "order", s.height);
        program.spare = std::max(program.spare, (s.height + 1) * s.width);
        return s;
    }

    const Py_buffer &entries(PyObject *stage, const char *name, int dimension,
                             int flags = PyBUF_C_CONTIGUOUS) {
        const Py_buffer &x = buffers.numbers(field(stage, name).get(), flags);
        require(x.len > 0 && x.ndim == dimension, "a stage's array has the wrong shape");
        return x;
    }

    const void *shifts(PyObject *stage) {
        const Py_buffer &x = entries(stage, "shifts", 1);
        require(!lines || lines == x.shape[0], "the stages' shifts do not match");
        lines = x.shape[0];
        return x.buf;
    }

    const Index *table(PyObject *stage, const char *name, Index size) {
        const Py_buffer &x = buffers.indices(field(stage, name).get(), PyBUF_C_CONTIGUOUS);
        require(x.len / x.itemsize == size, "a stage's arrays do not match");
        return static_cast<const Index *>(x.buf);
    }

    Index first_row(PyObject *stage, const char *name, Index count) {
        const Index first = integer(stage, name);
        require(first >= 0 && first + count <= program.height, "a stage leaves the work matrix");
        return first;
    }
};

inline bool is_power_of_two(Index n) { return n > 0 && !(n & (n - 1)); }

// Sets `p` from the first basis that it reads.
inline LocalBasis read_basis(PyObject *object, Buffers &buffers, Index dimension, Index &p) {
    const Py_buffer &faces = buffers.numbers(field(object, "faces").get(), PyBUF_C_CONTIGUOUS);
    const Py_buffer &matrices = buffers.numbers(field(object, "matrices").get(), PyBUF_C_CONTIGUOUS);
    require(faces.ndim == 1 && matrices.ndim == 3, "a basis's array has the wrong shape");
    if (!p) p = matrices.shape[1];
    const LocalBasis basis{integer(object, "axis"),
                           faces.shape[0] - 1,
                           static_cast<const double *>(faces.buf),
                           static_cast<const double *>(matrices.buf),
                           matrices.shape[0],
                           integer(object, "cells_per_support")};
    require(p > 0 && matrices.shape[1] == p && matrices.shape[2] == p && basis.axis >= 0 &&
                basis.axis < dimension && is_power_of_two(basis.matrix_count) &&
                is_power_of_two(basis.cells_per_support) && basis.cells > 0 &&
                basis.cells % basis.cells_per_support == 0,
            "a basis's fields do not match");
    return basis;
}

// An `Expansion` of expansion.py. `buffers` holds its arrays, which are float64.
inline Expansion read_expansion(PyObject *object, Buffers &buffers) {
    Expansion e{};
    const Py_buffer &terms = buffers.indices(field(object, "terms").get(), PyBUF_C_CONTIGUOUS);
    require(terms.ndim == 2, "the terms must be a matrix");
    e.terms = static_cast<const Index *>(terms.buf);
    e.term_count = terms.shape[0], e.dimension = terms.shape[1];
    e.leading = integer(object, "leading");
    require(e.leading >= 0 && e.leading <= e.dimension, "the leading axes must be among the axes");
    const Field bases = field(object, "bases");
    for (Py_ssize_t i = 0; i < PyTuple_Size(bases.get()); ++i)
        e.bases.push_back(read_basis(PyTuple_GetItem(bases.get(), i), buffers, e.dimension, e.p));

    Index size = LANES;
    for (Index i = 0; i < e.term_count; ++i) {
        Index own = 1;
        for (Index m = 0; m < e.dimension; ++m) {
            const LocalBasis &basis = e.bases.at(e.terms[i * e.dimension + m]);
            own *= e.p * basis.cells / basis.cells_per_support;
        }
        size += own;
    }
    const Py_buffer &x = buffers.numbers(field(object, "coefficients").get(), PyBUF_C_CONTIGUOUS);
    require(x.len / x.itemsize == size, "the coefficients and the terms do not match");
    e.coefficients = static_cast<const double *>(x.buf);
    return e;
}

inline SparseRows read_rows(PyObject *owner, const char *name, Buffers &buffers) {
    const Field held = field(owner, name);
    PyObject *rows = held.get();
    const Py_buffer &values = buffers.numbers(field(rows, "values").get(), PyBUF_C_CONTIGUOUS);
    const Py_buffer &columns = buffers.indices(field(rows, "columns").get(), PyBUF_C_CONTIGUOUS);
    require(values.ndim == 2 && columns.len / columns.itemsize == values.len / values.itemsize,
            "the values and the columns do not match");
    return {static_cast<const double *>(values.buf), static_cast<const Index *>(columns.buf),
            values.shape[0], values.shape[1]};
}

inline Strips read_strips(PyObject *owner, const char *name, Buffers &buffers) {
    const Field held = field(owner, name);
    PyObject *strips = held.get();
    const Py_buffer &table = buffers.indices(field(strips, "table").get(), PyBUF_C_CONTIGUOUS);
    const Strips s{static_cast<const Index *>(table.buf), read_rows(strips, "fine", buffers),
                   read_rows(strips, "to_cells", buffers), read_rows(strips, "coarse", buffers)};
    require(table.len / table.itemsize == 3 * s.to_cells.count, "the strips' arrays do not match");
    return s;
}

// A `PlaneRule` of planes.py. `buffers` holds its arrays, which are float64.
inline PlaneRule read_plane_rule(PyObject *object, Buffers &buffers) {
    const Strips in_x = read_strips(object, "coarse_in_x", buffers);
    const Strips in_y = read_strips(object, "coarse_in_y", buffers);
    const Index nx = in_x.coarse.count, ny = in_y.coarse.count;
    require(in_x.fine.count == ny && in_y.fine.count == nx, "the strips have different points");
    const Py_buffer &f = buffers.numbers(field(object, "f").get(), PyBUF_C_CONTIGUOUS);
    require(f.ndim == 3 && f.shape[0] == nx, "a core has the wrong shape");
    const auto numbers = [&](const char *name, Index count) {
        const Py_buffer &x = buffers.numbers(field(object, name).get(), PyBUF_C_CONTIGUOUS);
        require(x.len / x.itemsize == count, "a rule's arrays do not match");
        return static_cast<const double *>(x.buf);
    };
    return {in_x, in_y, static_cast<const double *>(f.buf), numbers("g", ny * f.shape[2]),
            numbers("x_weights", nx), numbers("y_weights", ny), f.shape[1], f.shape[2]};
}
