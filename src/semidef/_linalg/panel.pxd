# Kernels that keep their sums in vector registers. Most work on a panel: a dense matrix of WIDTH
# columns, stored by rows. Each is compiled for vectors of 32 bytes and, where the compiler can
# choose at run time, of 64. A `lane` is one vector, and LANES of them make a row of a panel.

cdef extern from * nogil:
    r"""
    #define SEMIDEF_WIDTH 16
    #ifdef __GNUC__
    #define SEMIDEF_VECTOR(bytes) __attribute__((vector_size(bytes), aligned(8), may_alias))
    #else
    #define SEMIDEF_VECTOR(bytes)
    #endif
    #define SEMIDEF_FOR(l, count) for (int l = 0; l < (count); l++)
    #define SEMIDEF_VERSION(name, bytes, parameters, ...) static void name parameters { \
        typedef double lane SEMIDEF_VECTOR(bytes); \
        enum { LANE = sizeof(lane) / sizeof(double), LANES = SEMIDEF_WIDTH / LANE }; \
        __VA_ARGS__ }
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define SEMIDEF_SMALL 32768
    #define SEMIDEF_KERNEL(name, is_wide, arguments, parameters, ...) \
        __attribute__((target_clones("fma", "default"), unused)) SEMIDEF_VERSION(name##_32, 32, parameters, __VA_ARGS__) \
        __attribute__((target("avx512f,fma"))) SEMIDEF_VERSION(name##_64, 64, parameters, __VA_ARGS__) \
        static inline void name parameters { \
            if ((is_wide) && __builtin_cpu_supports("avx512f")) name##_64 arguments; else name##_32 arguments; }
    #else
    #define SEMIDEF_SMALL 144
    #define SEMIDEF_KERNEL(name, is_wide, arguments, parameters, ...) \
        SEMIDEF_VERSION(name, 32, parameters, __VA_ARGS__)
    #endif

    SEMIDEF_KERNEL(semidef_add_panel_rows, 1, (first, stop, step, starts, index, value, panel, out),
        (int first, int stop, int step, const int *starts, const int *index, const double *value,
         const double *panel, double *out),
        for (int i = first; i != stop; i += step, out += step * SEMIDEF_WIDTH) {
            lane sum[LANES];
            SEMIDEF_FOR(l, LANES) sum[l] = ((lane *)out)[l];
            for (int k = starts[i]; k < starts[i + 1]; k++) {
                const lane *row = (const lane *)panel + (size_t)index[k] * LANES;
                SEMIDEF_FOR(l, LANES) sum[l] += value[k] * row[l];
            }
            SEMIDEF_FOR(l, LANES) ((lane *)out)[l] = sum[l];
        })

    SEMIDEF_KERNEL(semidef_add_cross_products, 1, (first, stop, row, column, value, slot, shift, depth, table, out),
        (int first, int stop, const int *row, const int *column, const double *value, const int *slot,
         int shift, int depth, const double *table, double *out),
        const size_t length = (size_t)2 * depth * LANES;
        for (int e = first; e < stop; e++) {
            const lane *a = (const lane *)table + length * (row[e] + shift * (row[e] > column[e]));
            const lane *b = (const lane *)table + length * column[e];
            lane one[LANES], other[LANES], *sum = (lane *)out + (size_t)(slot ? slot[e] - slot[first] : e) * LANES;
            const double weight = value ? value[e] : 1;
            SEMIDEF_FOR(l, LANES) one[l] = a[l] * b[LANES + l], other[l] = a[LANES + l] * b[l];
            for (int j = 1; j < depth; j++) {
                a += 2 * LANES, b += 2 * LANES;
                SEMIDEF_FOR(l, LANES) one[l] += a[l] * b[LANES + l], other[l] += a[LANES + l] * b[l];
            }
            SEMIDEF_FOR(l, LANES) sum[l] += weight * (one[l] + other[l]);
        })

    /* A column of tiles. One that would pass an edge moves back, and repeats some work. */
    #define SEMIDEF_TILES(rows, lanes) \
        for (; top < m && (rows == 4 || top + rows <= m); top += rows) { \
            const size_t i = top + rows > m ? m - rows : top, j = left + lanes * LANE > n ? n - lanes * LANE : left; \
            const double *a = A + i * down, *b = B + j; \
            lane sum[rows][lanes] = {0}; \
            for (int t = 0; t < k; t++, a += across, b += ldb) \
                SEMIDEF_FOR(r, rows) SEMIDEF_FOR(l, lanes) sum[r][l] += a[r * down] * ((const lane *)b)[l]; \
            SEMIDEF_FOR(r, rows) SEMIDEF_FOR(l, lanes) ((lane *)(C + (i + r) * ldc + j))[l] = sum[r][l]; \
        }

    SEMIDEF_KERNEL(semidef_multiply_small, n >= 8, (m, n, k, A, down, across, B, ldb, C, ldc),
        (int m, int n, int k, const double *A, size_t down, size_t across, const double *B, size_t ldb,
         double *C, size_t ldc),
        for (int left = 0, lanes; left < n; left += lanes * LANE) {
            int top = 0;
            lanes = n - left > 2 * LANE && n >= 3 * LANE ? 3 : n - left > LANE && n >= 2 * LANE ? 2 : 1;
            if (lanes == 3 && LANE == 8) SEMIDEF_TILES(8, 3) /* these vectors have twice the registers */
            if (lanes == 3) SEMIDEF_TILES(4, 3) else if (lanes == 2) SEMIDEF_TILES(4, 2) else SEMIDEF_TILES(4, 1)
        })

    SEMIDEF_KERNEL(semidef_divide_strip, 1, (m, n, L, B, ld),
        (int m, int n, const double *L, double *B, int ld),
        int top = 0;
        for (; top + SEMIDEF_WIDTH <= m; top += SEMIDEF_WIDTH)
            for (int j = 0; j < n; j++) {
                lane *own = (lane *)(B + top + (size_t)j * ld), sum[LANES];
                const double scale = 1 / L[j + (size_t)j * ld];
                SEMIDEF_FOR(l, LANES) sum[l] = own[l];
                for (int k = 0; k < j; k++) {
                    const lane *done = (const lane *)(B + top + (size_t)k * ld);
                    SEMIDEF_FOR(l, LANES) sum[l] -= L[j + (size_t)k * ld] * done[l];
                }
                SEMIDEF_FOR(l, LANES) own[l] = scale * sum[l];
            }
        for (int j = 0; j < n; j++) {
            double *column = B + (size_t)j * ld;
            for (int k = 0; k < j; k++)
                for (int i = top; i < m; i++)
                    column[i] -= L[j + (size_t)k * ld] * B[i + (size_t)k * ld];
            for (int i = top; i < m; i++)
                column[i] /= L[j + (size_t)j * ld];
        })
    """
    enum: WIDTH "SEMIDEF_WIDTH"
    enum: SMALL "SEMIDEF_SMALL"  # the entries of B up to which `multiply_small` is ahead of BLAS

    # Adds rows first, first + step, ... of (CSR matrix) * panel to the rows from `out` onwards.
    void add_panel_rows "semidef_add_panel_rows" (
        int first, int stop, int step, const int* starts, const int* index, const double* value,
        const double* panel, double* out,
    ) noexcept

    # A row of the table holds `depth` pairs (left, right) of panel rows. Each entry e from first to
    # stop adds value (left[row] . right[column] + right[row] . left[column]) to the row
    # slot[e] - slot[first] of `out`. A row > column is read `shift` rows further down.
    # Without `value` and `slot`, they are 1 and e.
    void add_cross_products "semidef_add_cross_products" (
        int first, int stop, const int* row, const int* column, const double* value, const int* slot,
        int shift, int depth, const double* table, double* out,
    ) noexcept

    # C = AB, m x n with inner size k and m, n >= 4, without the copies that BLAS makes. The entries
    # of A lie `down` and `across` apart, and the rows of B and C their `ld`.
    void multiply_small "semidef_multiply_small" (
        int m, int n, int k, const double* A, size_t down, size_t across, const double* B, size_t ldb,
        double* C, size_t ldc,
    ) noexcept

    # B = B L'^-1, for a small lower triangular L and an m x n matrix B, both stored by columns.
    void divide_strip "semidef_divide_strip" (
        int m, int n, const double* L, double* B, int stride
    ) noexcept
