# A sparse matrix times a panel: a dense matrix of WIDTH columns, stored by rows. One row of the
# result stays in vector registers, which makes this several times faster than a loop of axpy.

cdef extern from * nogil:
    """
    #define SEMIDEF_WIDTH 16
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define SEMIDEF_CLONES __attribute__((target_clones("fma", "default"), unused))
    #else
    #define SEMIDEF_CLONES
    #endif

    SEMIDEF_CLONES static void semidef_add_panel_rows(
        int first, int stop, int step, const int *starts, const int *index, const double *value,
        const double *panel, double *out)
    {
        for (int i = first; i != stop; i += step, out += step * SEMIDEF_WIDTH) {
    #ifdef __GNUC__
            typedef double lane __attribute__((vector_size(32), aligned(8), may_alias));
            lane *sum = (lane *)out, a = sum[0], b = sum[1], c = sum[2], d = sum[3];
            for (int k = starts[i]; k < starts[i + 1]; k++) {
                const lane *row = (const lane *)(panel + (size_t)index[k] * SEMIDEF_WIDTH);
                const double weight = value[k];
                a += weight * row[0]; b += weight * row[1];
                c += weight * row[2]; d += weight * row[3];
            }
            sum[0] = a; sum[1] = b; sum[2] = c; sum[3] = d;
    #else
            for (int k = starts[i]; k < starts[i + 1]; k++)
                for (int j = 0; j < SEMIDEF_WIDTH; j++)
                    out[j] += value[k] * panel[(size_t)index[k] * SEMIDEF_WIDTH + j];
    #endif
        }
    }

    SEMIDEF_CLONES static void semidef_divide_strip(int m, int n, const double *L, double *B, int ld)
    {
        int top = 0;
    #ifdef __GNUC__
        typedef double lane __attribute__((vector_size(32), aligned(8), may_alias));
        for (; top + SEMIDEF_WIDTH <= m; top += SEMIDEF_WIDTH)
            for (int j = 0; j < n; j++) {
                lane *sum = (lane *)(B + top + (size_t)j * ld);
                lane a = sum[0], b = sum[1], c = sum[2], d = sum[3];
                const double scale = 1 / L[j + (size_t)j * ld];
                for (int k = 0; k < j; k++) {
                    const lane *done = (const lane *)(B + top + (size_t)k * ld);
                    const double weight = L[j + (size_t)k * ld];
                    a -= weight * done[0]; b -= weight * done[1];
                    c -= weight * done[2]; d -= weight * done[3];
                }
                sum[0] = scale * a; sum[1] = scale * b; sum[2] = scale * c; sum[3] = scale * d;
            }
    #endif
        for (int j = 0; j < n; j++) {
            double *column = B + (size_t)j * ld;
            for (int k = 0; k < j; k++)
                for (int i = top; i < m; i++)
                    column[i] -= L[j + (size_t)k * ld] * B[i + (size_t)k * ld];
            for (int i = top; i < m; i++)
                column[i] /= L[j + (size_t)j * ld];
        }
    }
    """
    enum: WIDTH "SEMIDEF_WIDTH"

    # Adds rows first, first + step, ... of (CSR matrix) * panel to the rows from `out` onwards.
    void add_panel_rows "semidef_add_panel_rows" (
        int first, int stop, int step, const int* starts, const int* index, const double* value,
        const double* panel, double* out,
    ) noexcept

    # B = B L'^-1, for a small lower triangular L and an m x n matrix B, both stored by columns.
    void divide_strip "semidef_divide_strip" (
        int m, int n, const double* L, double* B, int stride
    ) noexcept
