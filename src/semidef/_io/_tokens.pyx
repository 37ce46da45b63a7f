"""Numbers from text, at the speed of the disk.

The text is a `bytes` object, so a zero byte follows its end and stops every loop here.
Lines end in LF. Blanks and `,(){}` part the numbers. `"`, `*`, `#` and `%` start a comment.
"""

from cpython.object cimport PyObject
from libc.math cimport isfinite
from libc.stdint cimport int64_t, uint64_t

cdef extern from "Python.h":
    double PyOS_string_to_double(const char*, char**, PyObject*) except? -1.0

cdef enum:
    LONGEST = 400  # characters in a number: the largest double has 309 digits
    EXACT_POWER = 22  # 10^22 is the last power of ten that a double holds exactly

cdef double POWERS[EXACT_POWER + 1]
for _power in range(EXACT_POWER + 1):
    POWERS[_power] = float(10**int(_power))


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
    while p < end and p[0] != c'\n':
        p += 1
    return p


cdef inline const char* skip_space(const char* p, const char* end) noexcept:
    """Pass blanks, line ends and comments."""
    while True:
        p = skip_blanks(p)
        if is_comment(p[0]):
            p = skip_line(p, end)
        if p[0] != c'\n':
            return p
        p += 1


cdef double rounded_exactly(const char* start, Py_ssize_t length) except? -1.0:
    cdef char copy[LONGEST + 1]
    cdef Py_ssize_t k
    for k in range(length):
        copy[k] = c'e' if start[k] in b"dD" else start[k]
    copy[length] = 0
    return PyOS_string_to_double(copy, NULL, NULL)


cdef const char* parse(const char* start, double* value) except? NULL:
    """Read one finite number, and return its end. NULL means that there is none."""
    cdef const char* p = start + (start[0] in b"+-")
    cdef uint64_t mantissa = 0
    cdef Py_ssize_t digits = 0, power = 0, exponent = 0
    cdef bint point = False, exact = True, downwards
    while is_digit(p[0]) or (p[0] == c'.' and not point):
        if p[0] == c'.':
            point = True
        else:
            digits += 1
            if mantissa < 100_000_000_000_000ULL:
                mantissa = 10 * mantissa + (p[0] - c'0')
                power -= point
            else:
                exact = exact and p[0] == c'0'
                power += not point
        p += 1
    if digits and p[0] in b"eEdD":
        downwards = p[1] == c'-'
        p += 1 + (p[1] in b"+-")
        if not is_digit(p[0]):
            return NULL
        while is_digit(p[0]):
            exponent = min(10 * exponent + (p[0] - c'0'), 100_000)
            p += 1
        power += -exponent if downwards else exponent
    if not digits or not ends_number(p[0]) or p - start > LONGEST:
        return NULL
    if exact and -EXACT_POWER <= power <= EXACT_POWER:
        # Both operands are exact, so the one operation rounds correctly (Clinger).
        value[0] = mantissa / POWERS[-power] if power < 0 else mantissa * POWERS[power]
        if start[0] == c'-':
            value[0] = -value[0]
    else:
        value[0] = rounded_exactly(start, p - start)
    return p if isfinite(value[0]) else NULL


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


def scan_rows(bytes text, Py_ssize_t position, int64_t[:, ::1] indices, double[::1] values):
    """Fill a column of `indices` and an entry of `values` from each line.

    Stops before a line of another form. Returns the count of lines and where the last ends.
    """
    cdef const char* base = text
    cdef const char* end = base + len(text)
    cdef const char* done = base + position
    cdef const char* p
    cdef Py_ssize_t count = 0, k
    while count < values.shape[0]:
        p = skip_space(done, end)
        for k in range(indices.shape[0]):
            p = parse_index(p, &indices[k, count])
            if p == NULL:
                return count, done - base
            p = skip_blanks(p)
        p = parse(p, &values[count])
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
