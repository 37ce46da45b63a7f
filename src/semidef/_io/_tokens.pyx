"""Numbers from text, at the speed of the disk.

The text is a `bytes` object, so a zero byte follows its end and stops every loop here.
Lines end in LF. Outside tables, blanks and `,(){}` part the numbers, and `"`, `*`, `#` and `%`
start a comment.
"""

from cpython.object cimport PyObject
from libc.math cimport NAN, fma, isfinite
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr, strlen

cdef extern from "Python.h":
    double PyOS_string_to_double(const char*, char**, PyObject*) except? -1.0

cdef enum:
    LONGEST = 400  # characters in a number: the largest double has 309 digits
    TOP_POWER = 60  # numbers with other powers of ten are rare, and take Python's slower way
    BLANK = 0  # as in `tables.cells.Kind`
    NUMBER = 2

# 10^k is HIGH + LOW, to 106 bits.
cdef double HIGH[2 * TOP_POWER + 1]
cdef double LOW[2 * TOP_POWER + 1]
for _k in range(2 * TOP_POWER + 1):
    _above, _below = int(10) ** int(_k), int(10) ** int(TOP_POWER)
    _p, _q = (_above / _below).as_integer_ratio()
    HIGH[_k], LOW[_k] = _p / _q, (_above * _q - _p * _below) / (_below * _q)


cdef inline bint is_digit(char c) noexcept:
    return c'0' <= c <= c'9'


cdef inline bint is_blank(char c) noexcept:
    return c in b" \t,(){}\f\v"


cdef inline bint is_comment(char c) noexcept:
    return c in b'"*#%'


cdef inline bint ends_number(char c) noexcept:
    # A percent sign that touches a number would change its value, so it is no comment there.
    return is_blank(c) or c in b'\n\0="*#'


cdef inline const char* skip_blanks(const char* p) noexcept:
    while is_blank(p[0]):
        p += 1
    return p


cdef inline const char* skip_line(const char* p, const char* end) noexcept:
    p = <const char*>memchr(p, c'\n', end - p)
    return end if p == NULL else p


cdef inline const char* skip_space(const char* p, const char* end) noexcept:
    """Pass blanks, line ends and comments."""
    while True:
        p = skip_blanks(p)
        if is_comment(p[0]):
            p = skip_line(p, end)
        if p[0] != c'\n':
            return p
        p += 1


cdef double rounded_by_python(const char* p, const char* end, Py_ssize_t exponent) except? -1.0:
    return PyOS_string_to_double(p[:end - p].replace(b",", b".") + b"e%d" % exponent, NULL, NULL)


cdef inline double rounded(uint64_t mantissa, Py_ssize_t power, bint whole) noexcept:
    """mantissa 10^power, or NaN if the product in two doubles leaves its rounding in doubt."""
    if not -TOP_POWER <= power <= TOP_POWER:
        return NAN
    cdef double high = mantissa, ten = HIGH[power + TOP_POWER]
    cdef double low = <int64_t>(mantissa - <uint64_t>high), head = high * ten
    cdef double tail = fma(high, ten, -head) + (high * LOW[power + TOP_POWER] + low * ten)
    cdef double doubt = head * (1e-29 if whole else 2e-18)
    return head + tail if head + (tail + doubt) == head + (tail - doubt) else NAN


cdef const char* decimal(const char* start, char mark, bint fortran, double* value) except? NULL:
    """Read one finite number, and return its end. NULL means that there is none.

    Fortran leaves out the letter before an exponent of three digits: 0.1234-100.
    """
    cdef const char* first = start + (start[0] in b"+-")
    cdef const char* p = first
    cdef uint64_t mantissa = 0
    cdef Py_ssize_t power = 0, exponent = 0
    cdef bint point = False, whole = True, downwards
    while is_digit(p[0]) or (p[0] == mark and not point):
        if p[0] == mark:
            point = True
        elif mantissa < 1_000_000_000_000_000_000ULL:
            mantissa = 10 * mantissa + (p[0] - c'0')
            power -= point
        else:
            whole = False
            power += not point
        p += 1
    cdef const char* last = p
    if not point < last - first <= LONGEST:
        return NULL
    cdef bint letter = p[0] in b"eEdD"
    if letter or (fortran and point and p[0] in b"+-"):
        p += letter
        downwards = p[0] == c'-'
        p += p[0] in b"+-"
        if not is_digit(p[0]):
            return NULL
        while is_digit(p[0]):
            exponent = min(10 * exponent + (p[0] - c'0'), 100_000)
            p += 1
        if not letter and p - last != 4:
            return NULL
        exponent = -exponent if downwards else exponent
    cdef double size = rounded(mantissa, power + exponent, whole)
    if size != size:
        size = rounded_by_python(first, last, exponent)
    value[0] = -size if start[0] == c'-' else size
    return p if isfinite(size) else NULL


cdef inline const char* parse(const char* start, double* value) except? NULL:
    cdef const char* end = decimal(start, c'.', True, value)
    return end if end != NULL and ends_number(end[0]) else NULL


cdef const char* parse_complex(const char* start, double* parts) except? NULL:
    """Read 1.5, 2j or 1.5+2j. MATLAB's i is as good as j."""
    cdef const char* p = decimal(start, c'.', False, parts)
    cdef double sign = 1
    parts[1] = 0
    if p == NULL:
        return NULL
    if p[0] in b"ij":
        parts[0], parts[1] = 0, parts[0]
    else:
        p = skip_blanks(p)
        if p[0] not in b"+-":
            return parse(start, parts)
        sign = -1 if p[0] == c'-' else 1
        p = decimal(skip_blanks(p + 1), c'.', False, parts + 1)
        if p == NULL or p[0] not in b"ij":
            parts[1] = 0
            return parse(start, parts)
    parts[1] *= sign
    return p + 1 if ends_number(p[1]) else NULL


cdef inline const char* parse_index(const char* start, int64_t* index) except? NULL:
    cdef const char* p = start
    cdef double value = 0
    cdef int64_t whole = 0
    while is_digit(p[0]) and p - start < 15:
        whole = 10 * whole + (p[0] - c'0')
        p += 1
    if p > start and is_blank(p[0]):
        index[0] = whole
        return p
    p = parse(start, &value)
    if p == NULL or not -1e15 < value < 1e15:
        return NULL
    index[0] = <int64_t>value
    return p if index[0] == value else NULL


def next_token(bytes text, Py_ssize_t position):
    """Where the next thing stands that is neither space nor comment."""
    cdef const char* base = text
    return skip_space(base + position, base + len(text)) - base


def scan_numbers(bytes text, Py_ssize_t position, double[::1] values):
    """Fill `values` with numbers from any lines. Returns their count and where the last ends."""
    cdef const char* base = text
    cdef const char* end = base + len(text)
    cdef const char* p = base + position
    cdef const char* after
    cdef Py_ssize_t count = 0
    while count < values.shape[0]:
        after = parse(skip_space(p, end), &values[count])
        if after == NULL:
            break
        p = after
        count += 1
    return count, p - base


def scan_rows(bytes text, Py_ssize_t position, int64_t[:, ::1] indices, double[:, ::1] values):
    """Fill a column of `indices` and a row of `values`, of one part or two, from each line.

    Stops before a line of another form. Returns the count of lines and where the last ends.
    """
    cdef const char* base = text
    cdef const char* end = base + len(text)
    cdef const char* done = base + position
    cdef const char* p
    cdef Py_ssize_t count = 0, k
    cdef bint is_real = values.shape[1] == 1
    while count < values.shape[0]:
        p = skip_space(done, end)
        for k in range(indices.shape[0]):
            p = parse_index(p, &indices[k, count])
            if p == NULL:
                return count, done - base
            p = skip_blanks(p)
        p = parse(p, &values[count, 0]) if is_real else parse_complex(p, &values[count, 0])
        if p == NULL:
            break
        p = skip_blanks(p)
        if is_comment(p[0]):
            p = skip_line(p, end)
        if p != end and p[0] != c'\n':
            break
        done = p
        count += 1
    return count, done - base


def count_lines(bytes text):
    """One more than the line ends, faster than `bytes.count` where lines are long."""
    cdef const char* p = text
    cdef const char* end = p + len(text)
    cdef Py_ssize_t count = 0
    while p <= end:
        p = skip_line(p, end) + 1
        count += 1
    return count


def split_cells(bytes text, char delimiter, int64_t[:, ::1] rows, uint8_t[::1] marked):
    """The cells of a table, unquoted and each ended by a zero byte. Empty lines are left out.

    A delimiter of " " is any run of blanks. Each column of `rows` gets the line of a row, its
    start in the cells, and its width. `marked` tells which rows start as a comment does.
    Returns the cells, the count of rows, and the line of a quotation that is never closed, or 0.
    """
    cells = bytearray(len(text) + 1)
    cdef char* base = cells
    cdef char* out = base
    cdef const char* p = text
    cdef const char* end = p + len(text)
    cdef char tab = c'\t' if delimiter == c' ' else c' '
    cdef Py_ssize_t count = 0, line = 1, width
    cdef bint ends_cell[256]
    ends_cell = [k in (0, 10, delimiter) or k == tab == 9 for k in range(256)]
    while p < end:
        rows[0, count], rows[1, count], width = line, out - base, 0
        while True:
            while p[0] == c' ' or p[0] == tab:
                p += 1
            if not width:
                marked[count] = p[0] in b"#%/"
            elif delimiter == c' ' and (p == end or p[0] == c'\n'):
                break
            if p[0] == c'"':
                p += 1
                while (p[0] != c'"' or p[1] == c'"') and not (marked[count] and p[0] in b"\n\0"):
                    if p == end:
                        return cells, count, rows[0, count]
                    line += p[0] == c'\n'
                    out[0] = p[0]
                    out += 1
                    p += 1 + (p[0] == c'"')
                p += p[0] == c'"'
            while not ends_cell[<uint8_t>p[0]]:
                out[0] = p[0]
                out += 1
                p += 1
            out += 1
            width += 1
            if p[0] in b"\n\0":
                break
            p += 1
        rows[2, count] = width
        if out - base - rows[1, count] > width:
            count += 1
        else:
            out -= width
        line += 1
        p += 1
    rows[1, count] = out - base
    return cells, count, 0


def parse_cells(
    bytearray cells, const int64_t[:] starts, const int64_t[:] widths, char mark, bint labelled,
    other, double[::1] values, uint8_t[::1] kinds,
):
    """Fill `values` and `kinds` from these rows, asking `other` about all but plain numbers.

    If the rows are `labelled`, their first cells are left out and returned.
    """
    cdef const char* base = cells
    cdef const char* p
    cdef const char* after
    cdef Py_ssize_t row, _, k = 0
    cdef list labels = []
    for row in range(starts.shape[0]):
        p = base + starts[row]
        if labelled:
            labels.append(p[:strlen(p)].decode("utf-8").strip())
            p += strlen(p) + 1
        for _ in range(widths[row] - labelled):
            after, kinds[k] = decimal(p, mark, False, &values[k]), NUMBER
            while after != NULL and after[0] == c' ':
                after += 1
            if not p[0]:
                after, values[k], kinds[k] = p, NAN, BLANK
            elif after == NULL or after[0]:
                after = p + strlen(p)
                values[k], kinds[k] = other(p[:after - p].decode("utf-8"))
            p = after + 1
            k += 1
    return labels
