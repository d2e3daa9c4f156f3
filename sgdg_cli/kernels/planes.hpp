// `PlaneRule.absolute` of planes.py. Neighbouring planes lie side by side in SIMD vectors, so the
// sparse matrices cost no more for each entry than dense ones.
#pragma once

#include "stages.hpp"

struct SparseRows {
    const double *values;
    const Index *columns;
    Index count, width;
};

struct Strips {
    const Index *table;  // a row (offset, first, stop) for each row of `to_cells`
    SparseRows fine, to_cells, coarse;
};

struct PlaneRule {
    Strips coarse_in_x, coarse_in_y;
    const double *f, *g, *x_weights, *y_weights;
    Index earlier_rank, rank;
};

constexpr Index PLANES = 8;  // at a time: more would push the b_j of a fine grid out of the cache

// The arrays have one column for each of the `count` planes, and `out` has two rows.
struct Planes {
    const double *x, *train;
    double *out;
    Index unknowns, count;
};

struct alignas(64) PlaneRow {
    double numbers[PLANES];
};

inline Index work_rows(const PlaneRule &rule, const Planes &planes) {
    const Index m = rule.coarse_in_x.to_cells.count, n = rule.coarse_in_y.to_cells.count;
    return planes.unknowns + rule.earlier_rank + 2 * m + n +
           (n + rule.rank) * rule.coarse_in_x.coarse.count;
}

template <int BYTES>
class PlaneSums {
    static constexpr int VECTORS = sizeof(PlaneRow) / BYTES;
    static constexpr int TILE = 8 / VECTORS;  // points at a time: enough sums to hide their latency
    typedef double Vector __attribute__((vector_size(BYTES), may_alias));
    struct __attribute__((may_alias)) Row {
        Vector v[VECTORS];
    };

  public:
    INLINE PlaneSums(const PlaneRule &rule, const Planes &planes, PlaneRow *work)
        : rule(rule), planes(planes), nx(rule.coarse_in_x.coarse.count),
          m(rule.coarse_in_x.to_cells.count), n(rule.coarse_in_y.to_cells.count),
          x(reinterpret_cast<Row *>(work)), train(x + planes.unknowns),
          wavelets(train + rule.earlier_rank), a(wavelets + m + n), b(a + m) {}

    INLINE void run() {
        for (Index first = 0; first < planes.count; first += PLANES) {
            const Index used = std::min(PLANES, planes.count - first);
            gather(x, planes.unknowns, planes.x + first, used);
            gather(train, rule.earlier_rank, planes.train + first, used);
            for (Index i = 0; i < nx; ++i) factors_at_x(i);
            Row total{}, most{};
            for (Index j = 0; j < rule.coarse_in_y.coarse.count; ++j) add_line(j, total, most);
            std::memcpy(planes.out + first, &total, used * sizeof(double));
            std::memcpy(planes.out + planes.count + first, &most, used * sizeof(double));
        }
    }

  private:
    const PlaneRule rule;
    const Planes planes;
    const Index nx, m, n;
    Row *const x, *const train, *const wavelets, *const a;
    Row *const b;  // the b_j and then the f_r, each at all points x

    // Unused places keep the numbers of earlier planes, or zeros.
    INLINE void gather(Row *rows, Index count, const double *from, Index used) {
        for (Index i = 0; i < count; ++i, from += planes.count) {
            if (used == PLANES) std::memcpy(rows + i, from, sizeof(Row));
            else std::memcpy(rows + i, from, used * sizeof(double));
        }
    }

    static INLINE void add(Row &sum, double factor, const Row &row) {
        EACH(v, VECTORS) sum.v[v] += factor * row.v[v];
    }

    // The entries `first` to `stop` of row i of a matrix, times the rows from `offset` on.
    static INLINE void product(const SparseRows &matrix, Index i, Index first, Index stop,
                               const Row *rows, Index offset, Row &out) {
        Row sum{};
        for (Index t = i * matrix.width + first; t < i * matrix.width + stop; ++t)
            add(sum, matrix.values[t], rows[offset + matrix.columns[t]]);
        EACH(v, VECTORS) out.v[v] = sum.v[v];
    }

    // The factors of the cell basis in some strips, at one point of their fine axis.
    INLINE void factors(const Strips &s, Index point, Row *out, Index stride) {
        for (Index c = 0; c < s.to_cells.count; ++c) {
            const Index *strip = s.table + 3 * c;
            product(s.fine, point, strip[1], strip[2], x, strip[0], wavelets[c]);
        }
        for (Index c = 0; c < s.to_cells.count; ++c)
            product(s.to_cells, c, 0, s.to_cells.width, wavelets, 0, out[c * stride]);
    }

    INLINE void factors_at_x(Index i) {
        factors(rule.coarse_in_y, i, b + i, nx);
        const double *core = rule.f + i * rule.earlier_rank * rule.rank;
        for (Index r = 0; r < rule.rank; ++r) {
            Row sum{};
            for (Index s = 0; s < rule.earlier_rank; ++s)
                add(sum, core[s * rule.rank + r], train[s]);
            EACH(v, VECTORS) b[(n + r) * nx + i].v[v] = sum.v[v];
        }
    }

    INLINE void add_line(Index j, Row &total, Row &most) {
        factors(rule.coarse_in_x, j, a, 1);
        Row line{}, largest = most;  // in registers
        Index i = 0;
        for (; i + TILE <= nx; i += TILE) add_points<TILE>(i, j, line, largest);
        for (; i < nx; ++i) add_points<1>(i, j, line, largest);
        add(total, rule.y_weights[j], line);
        most = largest;
    }

    template <int COUNT>
    INLINE void add_points(Index first, Index j, Row &line, Row &most) {
        const SparseRows &X = rule.coarse_in_x.coarse, &Y = rule.coarse_in_y.coarse;
        Vector e[COUNT][VECTORS];
        EACH(i, COUNT) EACH(v, VECTORS) e[i][v] = Vector{};
        auto add_term = [&](int i, double factor, const Row &row) __attribute__((always_inline)) {
            EACH(v, VECTORS) e[i][v] += factor * row.v[v];
        };
        for (Index t = first * X.width; t < (first + 1) * X.width; ++t)
            EACH(i, COUNT) add_term(i, X.values[t + i * X.width], a[X.columns[t + i * X.width]]);
        for (Index t = j * Y.width; t < (j + 1) * Y.width; ++t)
            EACH(i, COUNT) add_term(i, Y.values[t], b[Y.columns[t] * nx + first + i]);
        for (Index r = 0; r < rule.rank; ++r)
            EACH(i, COUNT) add_term(i, rule.g[j * rule.rank + r], b[(n + r) * nx + first + i]);
        EACH(i, COUNT) EACH(v, VECTORS) {
            const Vector negative = -e[i][v], size = e[i][v] > negative ? e[i][v] : negative;
            line.v[v] += rule.x_weights[first + i] * size;
            most.v[v] = most.v[v] > size ? most.v[v] : size;
        }
    }
};
