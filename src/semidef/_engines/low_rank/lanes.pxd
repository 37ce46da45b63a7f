# Operations on short rows, whose length is a multiple of 8, in vector registers.

cdef extern from * nogil:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define SEMIDEF_VOID __attribute__((target_clones("fma", "default"), flatten)) void
    #else
    #define SEMIDEF_VOID void
    #endif
    #ifdef __GNUC__
    typedef double semidef_lane __attribute__((vector_size(32), aligned(8), may_alias));
    #define SEMIDEF_SUM(v) (((v)[0] + (v)[2]) + ((v)[1] + (v)[3]))
    #else
    typedef double semidef_lane;
    #define SEMIDEF_SUM(v) (v)
    #endif
    #define SEMIDEF_STEP ((Py_ssize_t)(sizeof(semidef_lane) / sizeof(double)))
    #define SEMIDEF_AT(p, k) (((semidef_lane *)(p))[k])

    static CYTHON_INLINE double semidef_dot(const double *a, const double *b, Py_ssize_t r)
    {
        semidef_lane s = {0}, t = {0};
        for (Py_ssize_t j = 0; j < r; j += 2 * SEMIDEF_STEP) {
            s += SEMIDEF_AT(a + j, 0) * SEMIDEF_AT(b + j, 0);
            t += SEMIDEF_AT(a + j, 1) * SEMIDEF_AT(b + j, 1);
        }
        s += t;
        return SEMIDEF_SUM(s);
    }

    static CYTHON_INLINE void semidef_combine(
        double alpha, const double *a, double beta, double *b, Py_ssize_t r)
    {
        for (Py_ssize_t j = 0; j < r; j += SEMIDEF_STEP)
            SEMIDEF_AT(b + j, 0) = alpha * SEMIDEF_AT(a + j, 0) + beta * SEMIDEF_AT(b + j, 0);
    }

    static CYTHON_INLINE void semidef_combine_rows(
        int count, const int *index, const double *value, const double *U, Py_ssize_t r, double *out)
    {
        Py_ssize_t j = 0;
        for (; j + 4 * SEMIDEF_STEP <= r; j += 4 * SEMIDEF_STEP) {
            semidef_lane s[4] = {0};
            for (int k = 0; k < count; k++)
                for (int l = 0; l < 4; l++)
                    s[l] += value[k] * SEMIDEF_AT(U + index[k] * r + j, l);
            for (int l = 0; l < 4; l++)
                SEMIDEF_AT(out + j, l) = s[l];
        }
        if (j < r) {
            semidef_lane s = {0}, t = {0};
            for (int k = 0; k < count; k++) {
                s += value[k] * SEMIDEF_AT(U + index[k] * r + j, 0);
                t += value[k] * SEMIDEF_AT(U + index[k] * r + j, 1);
            }
            SEMIDEF_AT(out + j, 0) = s;
            SEMIDEF_AT(out + j, 1) = t;
        }
    }
    """
    # The result type of a function that is compiled a second time, for wide registers.
    ctypedef void vectorised "SEMIDEF_VOID"

    double dot "semidef_dot" (const double* a, const double* b, Py_ssize_t r) noexcept

    # b = alpha a + beta b.
    void combine "semidef_combine" (
        double alpha, const double* a, double beta, double* b, Py_ssize_t r
    ) noexcept

    # out = the sum of value[k] times row index[k] of U.
    void combine_rows "semidef_combine_rows" (
        int count, const int* index, const double* value, const double* U, Py_ssize_t r, double* out
    ) noexcept
