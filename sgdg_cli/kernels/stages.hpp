// The stages of program.py, on a panel: as many lines as fit side by side in a few SIMD vectors.
// The panel stays in the cache from the first stage to the last.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <limits>

// Everything is inlined into a caller that is compiled for one instruction set.
#define INLINE inline __attribute__((always_inline))
#define EACH(i, count) _Pragma("GCC unroll 8") for (int i = 0; i < (count); ++i)

using Index = std::ptrdiff_t;

struct Stage {
    enum { MULTIPLY, DIVIDE, SOLVE_BANDED } kind;
    const void *entries;         // blocks, values or A
    const void *mass, *shifts;
    const Index *rows;           // columns or order
    Index count, height, width;  // the shape of the entries
    Index strides[3];
    Index source, target;
    double weight;
    bool add;
};

template <class T, int BYTES, int VECTORS>
struct Panel {
    typedef T Number;
    typedef T Vector __attribute__((vector_size(BYTES), may_alias));
    struct __attribute__((may_alias)) Row {
        Vector v[VECTORS];
    };
    static constexpr Index LINES = sizeof(Row) / sizeof(T);

    // `column` is the number of the panel's first line, and `used` the number of its real lines.
    static INLINE void run(const Stage &s, Row *work, Row *spare, Index column, Index used) {
        if (s.kind == Stage::MULTIPLY) {
            if (s.rows) multiply<true>(s, work);
            else multiply<false>(s, work);
            return;
        }
        T padded[LINES];
        const T *given = static_cast<const T *>(s.shifts) + column;
        if (used < LINES) {
            for (Index j = 0; j < LINES; ++j) padded[j] = given[std::min(j, used - 1)];
            given = padded;
        }
        Row shift;
        std::memcpy(&shift, given, sizeof shift);
        if (s.kind == Stage::DIVIDE) divide(s, work + s.target, shift);
        else solve_banded(s, work + s.target, spare, shift);
    }

    template <bool INDEXED>
    static INLINE void multiply(const Stage &s, Row *work) {
        for (Index g = 0; g < s.count; ++g) {
            const T *a = static_cast<const T *>(s.entries) + g * s.strides[0];
            const Row *x = work + s.source + (INDEXED ? 0 : g * s.width);
            const Index *columns = INDEXED ? s.rows + g * s.width : nullptr;
            Row *y = work + s.target + g * s.height;
            Index left = s.height;
            for (; left >= 3 && left != 4; left -= 3, y += 3, a += 3 * s.strides[1])
                tile<3, INDEXED>(s, a, x, columns, y);
            for (; left >= 2; left -= 2, y += 2, a += 2 * s.strides[1])
                tile<2, INDEXED>(s, a, x, columns, y);
            if (left) tile<1, INDEXED>(s, a, x, columns, y);
        }
    }

    // Three rows of four vectors are as many sums as 16 registers can hold.
    template <int ROWS, bool INDEXED>
    static INLINE void tile(const Stage &s, const T *a, const Row *x, const Index *columns,
                            Row *y) {
        const Index down = s.strides[1], across = s.strides[2], width = s.width;
        const bool add = s.add;
        Vector sum[ROWS][VECTORS];
        EACH(r, ROWS) EACH(v, VECTORS) sum[r][v] = Vector{};
        Index c = 0;
        do {
            // Volatile, or else the compiler loads each vector once for each row.
            const volatile Vector *in = x[INDEXED ? columns[c] : c].v;
            EACH(v, VECTORS) {
                const Vector loaded = in[v];
                EACH(r, ROWS) sum[r][v] += a[r * down] * loaded;
            }
            a += across;
        } while (++c < width);
        if (add) EACH(r, ROWS) EACH(v, VECTORS) sum[r][v] += y[r].v[v];
        EACH(r, ROWS) EACH(v, VECTORS) y[r].v[v] = sum[r][v];
    }

    static INLINE void divide(const Stage &s, Row *x, const Row &shift) {
        const T *values = static_cast<const T *>(s.entries), weight = s.weight;
        for (Index i = 0, n = s.height; i < n; ++i) {
            const T value = values[i];
            EACH(v, VECTORS) x[i].v[v] *= weight / (value + shift.v[v]);
        }
    }

    // L·D·Lᵀ is factored anew each time, so that no factors need storing.
    // Row i of `factor` has 1/D(i), then L(i, i − 1), L(i, i − 2), …
    static INLINE void solve_banded(const Stage &s, Row *x, Row *spare, const Row &shift) {
        const T *A = static_cast<const T *>(s.entries), *M = static_cast<const T *>(s.mass);
        const Index n = s.height, w = s.width, *order = s.rows;
        Row *scaled = spare, *factor = spare + w;  // scaled[t] = L(i, i − t)·D(i − t)
        for (Index i = 0; i < n; ++i) {
            Row *L = factor + i * w;
            Vector pivot[VECTORS], rest[VECTORS], entry[VECTORS];
            EACH(v, VECTORS) pivot[v] = A[i * w] + M[i * w] * shift.v[v];
            const Vector least = Vector{} + std::numeric_limits<T>::epsilon() * A[i * w];
            EACH(v, VECTORS) rest[v] = x[order[i]].v[v];
            const Index reach = std::min(i, w - 1);
            for (Index t = reach; t > 0; --t) {
                const Row *above = L - t * w;
                const Index at = (i - t) * w + t;
                EACH(v, VECTORS) entry[v] = A[at] + M[at] * shift.v[v];
                for (Index u = reach; u > t; --u)
                    EACH(v, VECTORS) entry[v] -= scaled[u].v[v] * above[u - t].v[v];
                EACH(v, VECTORS) {
                    const Vector l = entry[v] * above[0].v[v];
                    scaled[t].v[v] = entry[v];
                    L[t].v[v] = l;
                    pivot[v] -= entry[v] * l;
                    rest[v] -= l * x[order[i - t]].v[v];
                }
            }
            EACH(v, VECTORS) L[0].v[v] = 1 / (pivot[v] > least ? pivot[v] : least);
            EACH(v, VECTORS) x[order[i]].v[v] = rest[v];
        }
        for (Index i = n - 1; i >= 0; --i) {
            const Row *L = factor + i * w;
            Vector sum[VECTORS];
            EACH(v, VECTORS) sum[v] = x[order[i]].v[v] * L[0].v[v];
            for (Index t = std::min(n - 1 - i, w - 1); t > 0; --t)
                EACH(v, VECTORS) sum[v] -= L[t * w + t].v[v] * x[order[i + t]].v[v];
            EACH(v, VECTORS) x[order[i]].v[v] = sum[v];
        }
    }
};
