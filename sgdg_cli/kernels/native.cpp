// The extension module: read the arguments of execute.py, and choose an instruction set.
#include <Python.h>

#include <cstdint>
#include <deque>
#include <memory>
#include <new>
#include <stdexcept>
#include <string_view>

#include "panels.hpp"

namespace {

constexpr Index CACHE_BYTES = 1 << 20;  // a wide panel should not outgrow this

template <class T>
void run_portable(const Job &job) { run_job<T, 16>(job); }

#if defined(__x86_64__)
template <class T>
__attribute__((target("avx2,fma"))) void run_avx2(const Job &job) { run_job<T, 32>(job); }

template <class T>
__attribute__((target("avx512f,avx512vl,avx2,fma"))) void run_avx512(const Job &job) {
    run_job<T, 64>(job);
}

int widest_vector() {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 16;
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") ? 64 : 32;
}

template <class T>
void run(const Job &job, int bytes) {
    (bytes == 64 ? run_avx512<T> : bytes == 32 ? run_avx2<T> : run_portable<T>)(job);
}
#else
int widest_vector() { return 16; }

template <class T>
void run(const Job &job, int) { run_portable<T>(job); }
#endif

void require(bool condition, const char *message) {
    if (!condition) throw std::invalid_argument(message);
}

// Turns Python's objects into a Job, and holds their buffers. Types, shapes and ranges of rows are
// checked. The entries of index tables are trusted: only the package makes them.
class Reader {
  public:
    Job job{};
    Index number_bytes = 0;

    ~Reader() {
        for (Py_buffer &view : views) PyBuffer_Release(&view);
    }

    Operand operand(PyObject *array, PyObject *table, Index run, int flags) {
        const Py_buffer &x = numbers(array, PyBUF_C_CONTIGUOUS | flags);
        require(run > 0, "a run is empty");
        const Index size = x.len / x.itemsize, n = job.length;
        if (table == Py_None) {
            require(size % (run * n) == 0, "a stack does not hold whole lines");
            return {x.buf, nullptr, 0, size / (run * n), run};
        }
        const Py_buffer &runs = indices(table, PyBUF_STRIDES);
        require(runs.ndim == 2 && runs.shape[0] == n, "the lines have the wrong length");
        require(runs.shape[1] == 1 || runs.strides[1] == runs.itemsize, "the runs are not in rows");
        const Index stride = runs.strides[0] / runs.itemsize;
        return {x.buf, static_cast<const Index *>(runs.buf), stride, runs.shape[1], run};
    }

    // The first field is an array, whose dimension tells the kind of stage.
    void add_stage(PyObject *fields) {
        require(PyTuple_Check(fields) && PyTuple_Size(fields) >= 4, "this is not a stage");
        auto field = [&](int i) { return PyTuple_GetItem(fields, i); };
        const Py_buffer &entries = numbers(field(0), PyBUF_STRIDES);
        const int dimension = entries.ndim;
        require(entries.len > 0 && dimension > 0 && dimension <= 3, "a stage has the wrong shape");
        require(PyTuple_Size(fields) == (dimension == 1 ? 4 : 5), "this is not a stage");
        require(dimension == 3 || PyBuffer_IsContiguous(&entries, 'C'), "a stage is not C-ordered");
        Stage s{};
        s.entries = entries.buf;
        if (dimension == 3) {
            s.kind = Stage::MULTIPLY;
            s.count = entries.shape[0], s.height = entries.shape[1], s.width = entries.shape[2];
            for (int m = 0; m < 3; ++m) s.strides[m] = entries.strides[m] / number_bytes;
            s.source = rows(field(1), field(4) == Py_None ? s.count * s.width : 1);
            s.target = rows(field(2), s.count * s.height);
            s.add = field(3) == Py_True;
            if (field(4) != Py_None) s.rows = table(field(4), s.count * s.width);
        } else if (dimension == 1) {
            s.kind = Stage::DIVIDE;
            s.height = entries.shape[0];
            s.shifts = vector(field(1), job.x.groups * job.x.run);
            s.weight = PyFloat_AsDouble(field(2));
            s.target = rows(field(3), s.height);
        } else {
            s.kind = Stage::SOLVE_BANDED;
            s.height = entries.shape[0], s.width = entries.shape[1];
            s.mass = vector(field(1), s.height * s.width);
            s.shifts = vector(field(2), job.x.groups * job.x.run);
            s.target = rows(field(3), s.height);
            s.rows = table(field(4), s.height);
            job.spare = std::max(job.spare, (s.height + 1) * s.width);
        }
        require(!PyErr_Occurred(), "this is not a stage");
        job.stages.push_back(s);
    }

  private:
    std::deque<Py_buffer> views;

    const Py_buffer &view(PyObject *array, int flags) {
        Py_buffer &added = views.emplace_back();
        require(PyObject_GetBuffer(array, &added, flags | PyBUF_FORMAT) == 0, "not an array");
        return added;
    }

    const Py_buffer &numbers(PyObject *array, int flags) {
        const Py_buffer &x = view(array, flags);
        const std::string_view format = x.format;
        if (!number_bytes) number_bytes = x.itemsize;
        require((format == "d" || format == "f") && x.itemsize == number_bytes,
                "the arrays must be all float64 or all float32");
        return x;
    }

    const void *vector(PyObject *array, Index size) {
        const Py_buffer &x = numbers(array, PyBUF_C_CONTIGUOUS);
        require(x.len / x.itemsize == size, "a stage's arrays do not match");
        return x.buf;
    }

    const Py_buffer &indices(PyObject *array, int flags) {
        const Py_buffer &x = view(array, flags);
        require(x.itemsize == sizeof(Index) && std::strchr("ilqn", x.format[0]),
                "indices must be intp");
        return x;
    }

    const Index *table(PyObject *array, Index size) {
        const Py_buffer &x = indices(array, PyBUF_C_CONTIGUOUS);
        require(x.len / x.itemsize == size, "a stage's arrays do not match");
        return static_cast<const Index *>(x.buf);
    }

    Index rows(PyObject *number, Index count) {
        const Index first = PyLong_AsSsize_t(number);
        require(first >= 0 && first + count <= job.height, "a stage leaves the work matrix");
        return first;
    }
};

PyObject *execute(PyObject *, PyObject *arguments) try {
    Reader reader;
    Job &job = reader.job;
    PyObject *stages, *x, *x_runs, *y, *y_runs;
    Py_ssize_t length, height, x_run, y_run;
    int add, bytes;
    if (!PyArg_ParseTuple(arguments, "O!nn(OOn)(OOn)pi", &PyTuple_Type, &stages, &length, &height,
                          &x, &x_runs, &x_run, &y, &y_runs, &y_run, &add, &bytes))
        return nullptr;
    require(length > 0 && height >= 2 * length, "the work matrix is too small");
    job.length = length, job.height = height, job.add = add;
    job.x = reader.operand(x, x_runs, x_run, 0);
    job.y = reader.operand(y, y_runs, y_run, PyBUF_WRITABLE);
    const Index lines = job.x.groups * job.x.run;
    require(lines == job.y.groups * job.y.run, "the source and the target differ in size");
    for (Py_ssize_t i = 0; i < PyTuple_Size(stages); ++i)
        reader.add_stage(PyTuple_GetItem(stages, i));

    bytes = std::max(16, std::min(bytes, widest_vector()));
    const Index all_rows = job.height + job.spare;
    job.row_bytes = all_rows * 4 * bytes <= CACHE_BYTES ? 4 * bytes : bytes;
    if (lines * reader.number_bytes <= 16) job.row_bytes = 16;
    const std::unique_ptr<char[]> memory(new char[all_rows * job.row_bytes + 64]);
    job.work = memory.get() + -reinterpret_cast<std::uintptr_t>(memory.get()) % 64;

    Py_BEGIN_ALLOW_THREADS
    (reader.number_bytes == sizeof(double) ? run<double> : run<float>)(job, bytes);
    Py_END_ALLOW_THREADS
    Py_RETURN_NONE;
} catch (const std::bad_alloc &) {
    return PyErr_NoMemory();
} catch (const std::exception &error) {
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, error.what());
    return nullptr;
}

PyMethodDef methods[] = {
    {"execute", execute, METH_VARARGS, "Run a program. See execute.py."},
    {"widest_vector", [](PyObject *, PyObject *) { return PyLong_FromLong(widest_vector()); },
     METH_NOARGS, "The bytes in this processor's widest SIMD vector."},
    {},
};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "native", "The compiled kernels.", 0, methods};

}  // namespace

PyMODINIT_FUNC PyInit_native() { return PyModule_Create(&definition); }
