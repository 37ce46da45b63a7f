# Double-double numbers (Dekker; Hida, Li and Bailey), and the loops that a compiler can vectorise.
# The error of a sum is relative to its terms, which is all that backward stability needs.

from libc.stdint cimport int64_t

cdef extern from * nogil:
    """
    #include <math.h>
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define DD_LOOP __attribute__((target_clones("avx512f", "fma", "default"), flatten, unused)) static
    #define DD_EACH_LANE _Pragma("GCC unroll 1") for (int j = 0; j < DD_WIDTH; j++)
    #else
    #define DD_LOOP static
    #define DD_EACH_LANE for (int j = 0; j < DD_WIDTH; j++)
    #endif
    #define DD_LANES 16
    typedef struct { double hi, lo; } dd;

    static inline dd dd_join(double hi, double lo) {
        dd r; r.hi = hi + lo; r.lo = lo - (r.hi - hi); return r;
    }
    static inline dd dd_minus(dd a) { a.hi = -a.hi; a.lo = -a.lo; return a; }
    static inline dd dd_add(dd a, dd b) {
        double s = a.hi + b.hi, t = s - a.hi;
        return dd_join(s, ((a.hi - (s - t)) + (b.hi - t)) + (a.lo + b.lo));
    }
    /* The product, not normalised. The first fma keeps a compiler from fusing it with a sum. */
    static inline dd dd_term(dd a, dd b) {
        dd r; r.hi = fma(a.hi, b.hi, 0.0);
        r.lo = fma(a.hi, b.lo, fma(a.lo, b.hi, fma(a.hi, b.hi, -r.hi))); return r;
    }
    static inline dd dd_mul(dd a, dd b) { dd r = dd_term(a, b); return dd_join(r.hi, r.lo); }
    static inline dd dd_div(dd a, dd b) {
        dd q = {a.hi / b.hi, 0.0};
        return dd_join(q.hi, dd_add(a, dd_minus(dd_term(q, b))).hi / b.hi);
    }
    static inline dd dd_sqrt(dd a) {
        dd r = {sqrt(a.hi), 0.0};
        return a.hi > 0 ? dd_join(r.hi, dd_add(a, dd_minus(dd_term(r, r))).hi / (2 * r.hi)) : r;
    }

    DD_LOOP void dd_map(int op, Py_ssize_t n, const dd *a, const dd *b, int step, dd *out) {
        Py_ssize_t k;
        if (op == 0 && step) for (k = 0; k < n; k++) out[k] = dd_add(a[k], b[k]);
        else if (op == 0) for (k = 0; k < n; k++) out[k] = dd_add(a[k], b[0]);
        else if (op == 1 && step) for (k = 0; k < n; k++) out[k] = dd_mul(a[k], b[k]);
        else if (op == 1) for (k = 0; k < n; k++) out[k] = dd_mul(a[k], b[0]);
        else if (op == 2) for (k = 0; k < n; k++) out[k] = dd_div(a[k], b[k * step]);
        else for (k = 0; k < n; k++) out[k] = dd_sqrt(a[k]);
    }
    DD_LOOP void dd_axpy(Py_ssize_t n, dd a, const dd *__restrict x, dd *__restrict y) {
        if (a.hi != 0) for (Py_ssize_t k = 0; k < n; k++) y[k] = dd_add(y[k], dd_term(a, x[k]));
    }
    /* y[index[k]] += a x[k] */
    DD_LOOP void dd_scatter(Py_ssize_t n, dd a, const dd *x, const int64_t *index, dd *y) {
        for (Py_ssize_t k = 0; k < n; k++) y[index[k]] = dd_add(y[index[k]], dd_term(a, x[k]));
    }
    DD_LOOP dd dd_dot(Py_ssize_t n, const dd *x, const dd *y) {
        dd total = {0.0, 0.0};
        Py_ssize_t k = 0;
        if (n >= 2 * DD_LANES) {
            double hi[DD_LANES] = {0.0}, lo[DD_LANES] = {0.0};
            for (; k + DD_LANES <= n; k += DD_LANES)
                for (int j = 0; j < DD_LANES; j++) {
                    dd lane = {hi[j], lo[j]};
                    lane = dd_add(lane, dd_term(x[k + j], y[k + j]));
                    hi[j] = lane.hi; lo[j] = lane.lo;
                }
            for (int j = 0; j < DD_LANES; j++) { dd lane = {hi[j], lo[j]}; total = dd_add(total, lane); }
        }
        for (; k < n; k++) total = dd_add(total, dd_term(x[k], y[k]));
        return total;
    }
    /* The sum of x[k] y[index[k]] */
    DD_LOOP dd dd_gather(Py_ssize_t n, const dd *x, const int64_t *index, const dd *y) {
        dd total = {0.0, 0.0};
        for (Py_ssize_t k = 0; k < n; k++) total = dd_add(total, dd_term(x[k], y[index[k]]));
        return total;
    }

    /* A number in each lane of a vector. */
    #define DD_WIDTH 8
    typedef struct { double hi[DD_WIDTH], lo[DD_WIDTH]; } dd_lanes;
    static inline dd dd_lane(const dd_lanes *v, int j) { dd r = {v->hi[j], v->lo[j]}; return r; }
    static inline void dd_add_to_lane(dd_lanes *v, int j, dd a) {
        a = dd_add(dd_lane(v, j), a); v->hi[j] = a.hi; v->lo[j] = a.lo;
    }
    /* out[k] += the sum over r < terms of left[r stride + a[k]] right[r stride + b[k]] */
    DD_LOOP void dd_sample(
        Py_ssize_t n, Py_ssize_t terms, Py_ssize_t stride, const int64_t *a, const int64_t *b,
        const dd_lanes *__restrict left, const dd_lanes *__restrict right, dd_lanes *__restrict out)
    {
        for (Py_ssize_t k = 0; k < n; k++)
            for (Py_ssize_t r = 0; r < terms; r++) {
                const dd_lanes *u = left + r * stride + a[k], *v = right + r * stride + b[k];
                DD_EACH_LANE dd_add_to_lane(out + k, j, dd_term(dd_lane(u, j), dd_lane(v, j)));
            }
    }
    /* out = the sum of x[k] y[index[k]] */
    DD_LOOP void dd_weigh(
        Py_ssize_t n, const dd *__restrict x, const int64_t *index, const dd_lanes *__restrict y,
        dd_lanes *__restrict out)
    {
        DD_EACH_LANE out->hi[j] = out->lo[j] = 0.0;
        for (Py_ssize_t k = 0; k < n; k++)
            DD_EACH_LANE dd_add_to_lane(out, j, dd_term(x[k], dd_lane(y + index[k], j)));
    }
    """
    ctypedef struct dd:
        double hi, lo
    enum: LANES "DD_WIDTH"
    ctypedef struct dd_lanes:
        double hi[8]
        double lo[8]
    dd dd_minus(dd)
    dd dd_add(dd, dd)
    dd dd_mul(dd, dd)
    dd dd_div(dd, dd)
    dd dd_sqrt(dd)
    void dd_map(int, Py_ssize_t, const dd*, const dd*, int, dd*)
    void dd_axpy(Py_ssize_t, dd, const dd*, dd*)
    void dd_scatter(Py_ssize_t, dd, const dd*, const int64_t*, dd*)
    dd dd_dot(Py_ssize_t, const dd*, const dd*)
    dd dd_gather(Py_ssize_t, const dd*, const int64_t*, const dd*)
    void dd_sample(
        Py_ssize_t, Py_ssize_t, Py_ssize_t, const int64_t*, const int64_t*, const dd_lanes*,
        const dd_lanes*, dd_lanes*,
    )
    void dd_weigh(Py_ssize_t, const dd*, const int64_t*, const dd_lanes*, dd_lanes*)

ctypedef double complex pair
