// The values of an `Expansion` of expansion.py at scattered points. The points are taken in batches,
// so that the coefficients of a term stay in the cache while all points of a batch use them.
#pragma once

#include <vector>

#include "stages.hpp"

struct LocalBasis {
    Index axis, cells;
    const double *faces, *matrices;
    Index matrix_count, cells_per_support;
};

struct Expansion {
    std::vector<LocalBasis> bases;
    const Index *terms;
    const double *coefficients;
    Index term_count, dimension, leading, p;
};

constexpr Index LANES = 4;  // numbers in a `Quad`, and zeros after the last coefficient
// Points in a batch. The rows of a table are this far apart, and at a power of two they would
// compete for the same lines of the cache.
constexpr Index BATCH = 248;

typedef double Quad __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

inline Index power(Index base, Index exponent) {
    return exponent ? base * power(base, exponent - 1) : 1;
}

// Each of its tables has one column for each point of a batch.
class Evaluation {
  public:
    explicit Evaluation(const Expansion &expansion)
        : e(expansion), height(power(e.p, e.leading)), width(power(e.p, e.dimension - e.leading)),
          quads((width + LANES - 1) / LANES), values(e.bases.size() * e.p * BATCH),
          legendre((e.p + 1) * BATCH), products(std::max(height, width) * BATCH),
          sums(BATCH * quads * LANES), supports(e.bases.size() * BATCH) {}

    // `t` is (dimension, points).
    INLINE void run(const double *t, Index points, double *out) {
        for (Index first = 0; first < points; first += BATCH) {
            count = std::min(BATCH, points - first);
            for (std::size_t b = 0; b < e.bases.size(); ++b)
                tabulate(b, t + e.bases[b].axis * points + first);
            std::fill_n(out + first, count, 0.0);
            const Index d = e.dimension, *term = e.terms, *end = term + e.term_count * d;
            for (const double *coefficients = e.coefficients; term < end; term += d) {
                coefficients += add_leading_sums(term, coefficients);
                if (term + d == end || !std::equal(term + e.leading, term + d, term + d + e.leading))
                    add_trailing_sums(term, out + first);
            }
        }
    }

  private:
    const Expansion &e;
    const Index height, width;  // the functions on a support, of the leading and the other axes
    const Index quads;          // that hold `width` numbers
    std::vector<double> values, legendre, products;
    std::vector<double> sums;  // over the leading axes; this one has a row for each point
    std::vector<Index> supports;
    Index count = 0;  // of the points in the present batch

    static INLINE Quad &quad(double *first) { return *reinterpret_cast<Quad *>(first); }

    // The first guess is right if the cells are equal.
    static INLINE Index locate(const LocalBasis &basis, double t) {
        const double *faces = basis.faces;
        const Index guess = t > 0 && t < 1 ? Index(t * basis.cells) : 0;
        if (guess < basis.cells && faces[guess] <= t && t < faces[guess + 1]) return guess;
        return std::upper_bound(faces + 1, faces + basis.cells, t) - (faces + 1);
    }

    // Fill the rows of basis number b in `supports` and `values`.
    INLINE void tabulate(Index b, const double *t) {
        const LocalBasis basis = e.bases[b];
        const Index p = e.p, n = count;
        Index *cell = &supports[b * BATCH];
        double *P = legendre.data(), *xi = P + BATCH, *own = &values[b * p * BATCH];
        for (Index i = 0; i < n; ++i) {
            const double *face = basis.faces + (cell[i] = locate(basis, t[i]));
            P[i] = 1;
            xi[i] = 2 * (t[i] - face[0]) / (face[1] - face[0]) - 1;
        }
        for (Index j = 2; j < p; ++j) {  // Bonnet's recursion
            const double a = (2.0 * j - 1) / j, c = (j - 1.0) / j;
            double *row = P + j * BATCH;
            for (Index i = 0; i < n; i += LANES)
                quad(row + i) = a * quad(xi + i) * quad(row - BATCH + i) - c * quad(row - 2 * BATCH + i);
        }
        const int shift = __builtin_ctzll(basis.cells_per_support);
        for (Index i = 0; i < n; ++i) {
            const double *matrix = basis.matrices + (cell[i] & (basis.matrix_count - 1)) * p * p;
            for (Index j = 0; j < p; ++j) {
                double sum = matrix[j];
                for (Index m = 1; m < p; ++m) sum += P[m * BATCH + i] * matrix[m * p + j];
                own[j * BATCH + i] = sum;
            }
            cell[i] >>= shift;
        }
    }

    // Fill `products` with the Kronecker products of the values of some bases.
    INLINE void multiply(const Index *first, const Index *last) {
        const Index p = e.p, n = count;
        double *table = products.data();
        std::fill_n(table, n, 1.0);
        for (Index rows = 1; first < last; ++first, rows *= p) {
            double *factor = &values[*first * p * BATCH];
            for (Index r = rows - 1; r >= 0; --r)  // backwards, so that it can be done in place
                for (Index j = p - 1; j >= 0; --j) {
                    double *from = table + r * BATCH, *to = table + (r * p + j) * BATCH;
                    for (Index i = 0; i < n; i += LANES)
                        quad(to + i) = quad(from + i) * quad(factor + j * BATCH + i);
                }
        }
    }

    // Returns the number of the term's coefficients.
    INLINE Index add_leading_sums(const Index *term, const double *coefficients) {
        Index start[BATCH] = {}, size = height * width;
        for (Index m = e.dimension - 1, n = count; m >= 0; --m) {
            const LocalBasis &basis = e.bases[term[m]];
            if (basis.cells == basis.cells_per_support) continue;
            const Index *support = &supports[term[m] * BATCH];
            for (Index i = 0; i < n; ++i) start[i] += support[i] * size;
            size *= basis.cells / basis.cells_per_support;
        }
        multiply(term, term + e.leading);
        add_columns<8>(coefficients, start, 0);
        return size;
    }

    // The columns from the quad `first` on, in strips of as many quads as fit in the registers.
    template <int QUADS>
    INLINE void add_columns(const double *coefficients, const Index *start, Index first) {
        const Index rows = height, stride = width, n = count;
        for (; first + QUADS <= quads; first += QUADS)
            for (Index i = 0; i < n; ++i) {
                double *own = &sums[(i * quads + first) * LANES];
                const double *row = coefficients + start[i] + first * LANES, *factor = &products[i];
                Quad sum[QUADS];
                EACH(q, QUADS) sum[q] = quad(own + q * LANES);
                for (Index r = 0; r < rows; ++r, row += stride, factor += BATCH)
                    EACH(q, QUADS) sum[q] += *factor * reinterpret_cast<const Quad *>(row)[q];
                EACH(q, QUADS) quad(own + q * LANES) = sum[q];
            }
        if constexpr (QUADS > 1) add_columns<QUADS - 1>(coefficients, start, first);
    }

    // Finish the terms that have been added to `sums`, and clear it.
    INLINE void add_trailing_sums(const Index *term, double *out) {
        multiply(term + e.leading, term + e.dimension);
        for (Index i = 0, n = count; i < n; ++i) {
            const double *own = &sums[i * quads * LANES];
            double total = 0;
            for (Index j = 0; j < width; ++j) total += own[j] * products[j * BATCH + i];
            out[i] += total;
        }
        std::fill_n(sums.begin(), count * quads * LANES, 0.0);
    }
};
