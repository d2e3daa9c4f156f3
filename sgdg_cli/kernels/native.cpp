// The extension module: the functions that execute.py calls, and the choice of an instruction set.
#include "reader.hpp"

#include <cstdint>
#include <new>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace {

constexpr Index CACHE_BYTES = 1 << 20;  // a wide panel should not outgrow a core's own cache
constexpr Index ALIGNMENT = 64;         // of the work matrix: the widest vector, and a cache line
constexpr int NARROWEST_VECTOR = 16;    // bytes, which every processor has

// One copy of all the kernels for each instruction set; `run` chooses by the bytes of a vector.
template <class T>
void run_portable(const Job &job) { run_job<T, 16>(job); }

void evaluate_portable(Evaluation &evaluation, const double *t, Index points, double *out) {
    evaluation.run(t, points, out);
}

void sum_portable(const PlaneRule &rule, const Planes &planes, PlaneRow *work) {
    PlaneSums<16>(rule, planes, work).run();
}

#if defined(__x86_64__)
__attribute__((target("avx2,fma"))) void evaluate_avx2(Evaluation &evaluation, const double *t,
                                                       Index points, double *out) {
    evaluation.run(t, points, out);
}

auto evaluator(int bytes) { return bytes >= 32 ? evaluate_avx2 : evaluate_portable; }

__attribute__((target("avx2,fma"))) void sum_avx2(const PlaneRule &rule, const Planes &planes,
                                                  PlaneRow *work) {
    PlaneSums<32>(rule, planes, work).run();
}

auto summer(int bytes) { return bytes >= 32 ? sum_avx2 : sum_portable; }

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
auto evaluator(int) { return evaluate_portable; }

auto summer(int) { return sum_portable; }

int widest_vector() { return NARROWEST_VECTOR; }

template <class T>
void run(const Job &job, int) { run_portable<T>(job); }
#endif

// While it lives, this thread takes subnormal numbers as zero. They arise where exact zeros pick up
// round-off, and many processors are a hundred times slower on them.
class FlushSubnormals {
  public:
    FlushSubnormals() : found(get()) { set(found | FLUSH); }
    ~FlushSubnormals() { set(found); }

  private:
    const std::uint64_t found;
#if defined(__x86_64__)
    static constexpr std::uint64_t FLUSH = 1 << 15 | 1 << 6;  // of results, and of operands
    static std::uint64_t get() { return _mm_getcsr(); }
    static void set(std::uint64_t mode) { _mm_setcsr(mode); }
#elif defined(__aarch64__)
    static constexpr std::uint64_t FLUSH = 1 << 24;
    static std::uint64_t get() {
        std::uint64_t mode;
        asm volatile("mrs %0, fpcr" : "=r"(mode));
        return mode;
    }
    static void set(std::uint64_t mode) { asm volatile("msr fpcr, %0" : : "r"(mode) : "memory"); }
#else
    static constexpr std::uint64_t FLUSH = 0;
    static std::uint64_t get() { return 0; }
    static void set(std::uint64_t) {}
#endif
};

// The width of the work matrix: a wide panel if the cache holds one, and no more than all lines need.
Index row_bytes(Index rows, Index all_lines_bytes, int vector_bytes) {
    if (all_lines_bytes <= NARROWEST_VECTOR) return NARROWEST_VECTOR;
    return rows * WIDE * vector_bytes <= CACHE_BYTES ? WIDE * vector_bytes : vector_bytes;
}

// prepare(stages, length, height) gives a capsule that owns a `Prepared`.
PyObject *prepare(PyObject *arguments) {
    PyObject *stages;
    Py_ssize_t length, height;
    if (!PyArg_ParseTuple(arguments, "O!nn", &PyTuple_Type, &stages, &length, &height))
        return nullptr;
    auto prepared = std::make_unique<Prepared>(stages, length, height);
    PyObject *capsule = PyCapsule_New(prepared.get(), "program", [](PyObject *own) {
        delete static_cast<Prepared *>(PyCapsule_GetPointer(own, "program"));
    });
    if (capsule) prepared.release();
    return capsule;
}

// execute(capsule, x, (table, run), y, (table, run), add, vector_bytes)
PyObject *execute(PyObject *arguments) {
    PyObject *capsule, *x, *x_runs, *y, *y_runs;
    Py_ssize_t x_run, y_run;
    int add, bytes;
    if (!PyArg_ParseTuple(arguments, "OO(On)O(On)pi", &capsule, &x, &x_runs, &x_run, &y, &y_runs,
                          &y_run, &add, &bytes))
        return nullptr;
    const auto *prepared = static_cast<const Prepared *>(PyCapsule_GetPointer(capsule, "program"));
    if (!prepared) return nullptr;
    const Program &program = prepared->program;
    Buffers buffers(prepared->buffers.number_bytes);
    Job job{program, buffers.operand(x, x_runs, x_run, program.length, 0),
            buffers.operand(y, y_runs, y_run, program.length, PyBUF_WRITABLE), bool(add)};
    const Index lines = job.x.groups * job.x.run;
    require(lines == job.y.groups * job.y.run, "the source and the target differ in size");
    require(!prepared->lines || prepared->lines == lines, "the shifts and the lines do not match");

    bytes = std::clamp(bytes, NARROWEST_VECTOR, widest_vector());
    const Index rows = program.height + program.spare;
    job.row_bytes = row_bytes(rows, lines * buffers.number_bytes, bytes);
    const std::unique_ptr<char[]> memory(new char[rows * job.row_bytes + ALIGNMENT]);
    job.work = memory.get() + -reinterpret_cast<std::uintptr_t>(memory.get()) % ALIGNMENT;

    Py_BEGIN_ALLOW_THREADS
    const FlushSubnormals flush;
    (buffers.number_bytes == sizeof(double) ? run<double> : run<float>)(job, bytes);
    Py_END_ALLOW_THREADS
    Py_RETURN_NONE;
}

// evaluate(expansion, t, out, vector_bytes)
PyObject *evaluate(PyObject *arguments) {
    PyObject *object, *points, *values;
    int bytes;
    if (!PyArg_ParseTuple(arguments, "OOOi", &object, &points, &values, &bytes)) return nullptr;
    Buffers buffers(sizeof(double));
    const Expansion expansion = read_expansion(object, buffers);
    const Py_buffer &t = buffers.numbers(points, PyBUF_C_CONTIGUOUS);
    const Py_buffer &out = buffers.numbers(values, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE);
    require(t.len == expansion.dimension * out.len, "the points and the values do not match");
    Evaluation evaluation(expansion);

    Py_BEGIN_ALLOW_THREADS
    const FlushSubnormals flush;
    evaluator(std::min(bytes, widest_vector()))(evaluation, static_cast<const double *>(t.buf),
                                                out.len / out.itemsize,
                                                static_cast<double *>(out.buf));
    Py_END_ALLOW_THREADS
    Py_RETURN_NONE;
}

// absolute(rule, x, train, out, vector_bytes)
PyObject *absolute(PyObject *arguments) {
    PyObject *object, *unknowns, *trains, *results;
    int bytes;
    if (!PyArg_ParseTuple(arguments, "OOOOi", &object, &unknowns, &trains, &results, &bytes))
        return nullptr;
    Buffers buffers(sizeof(double));
    const PlaneRule rule = read_plane_rule(object, buffers);
    const Py_buffer &x = buffers.numbers(unknowns, PyBUF_C_CONTIGUOUS);
    const Py_buffer &train = buffers.numbers(trains, PyBUF_C_CONTIGUOUS);
    const Py_buffer &out = buffers.numbers(results, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE);
    require(x.ndim == 2 && out.len / out.itemsize == 2 * x.shape[1] &&
                train.len / train.itemsize == rule.earlier_rank * x.shape[1],
            "the arrays have different planes");
    const Planes planes{static_cast<const double *>(x.buf), static_cast<const double *>(train.buf),
                        static_cast<double *>(out.buf), x.shape[0], x.shape[1]};
    std::vector<PlaneRow> work(work_rows(rule, planes));

    Py_BEGIN_ALLOW_THREADS
    const FlushSubnormals flush;
    summer(std::min(bytes, widest_vector()))(rule, planes, work.data());
    Py_END_ALLOW_THREADS
    Py_RETURN_NONE;
}

// Turns the exceptions of C++ into those of Python.
template <PyObject *FUNCTION(PyObject *)>
PyObject *guarded(PyObject *, PyObject *arguments) try {
    return FUNCTION(arguments);
} catch (const std::bad_alloc &) {
    return PyErr_NoMemory();
} catch (const std::exception &error) {
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, error.what());
    return nullptr;
}

PyMethodDef methods[] = {
    {"prepare", guarded<prepare>, METH_VARARGS, "Check a program's stages, and keep them."},
    {"execute", guarded<execute>, METH_VARARGS, "Run a prepared program. See execute.py."},
    {"evaluate", guarded<evaluate>, METH_VARARGS, "Evaluate an expansion. See execute.py."},
    {"absolute", guarded<absolute>, METH_VARARGS, "Sum |e| on planes. See execute.py."},
    {"widest_vector", [](PyObject *, PyObject *) { return PyLong_FromLong(widest_vector()); },
     METH_NOARGS, "The bytes in this processor's widest SIMD vector."},
    {},
};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "native", "The compiled kernels.", 0, methods};

}  // namespace

PyMODINIT_FUNC PyInit_native() {
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddIntConstant(module, "FINGERPRINT", FINGERPRINT) < 0) Py_CLEAR(module);
    return module;
}
