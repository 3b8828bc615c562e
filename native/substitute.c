/* Substitution with LAPACK's LU factors. Its own routines call the BLAS for every row of a band, which on a narrow one
   costs several times the arithmetic. */

#include "native.h"

void subtract_multiple(double *values, const double *column, double factor, Py_ssize_t count) {
    subtract(values, column, factor, count);
}

void substitute_band(const double *factors, const int32_t *pivots, Py_ssize_t size, Py_ssize_t height, Py_ssize_t below,
                     double *values) {
    Py_ssize_t above = height - below - 1;
    for (Py_ssize_t j = 0; j < size; j++) {
        const double *diagonal = factors + j * height + above;
        double value = flushed(values[pivots[j]]);
        values[pivots[j]] = values[j], values[j] = value;
        for (Py_ssize_t k = 1; k <= below && j + k < size; k++) values[j + k] -= diagonal[k] * value;
    }
    for (Py_ssize_t j = size - 1; j >= 0; j--) { /* By rows, so that only the last term waits for the row before. */
        const double *diagonal = factors + j * height + above;
        double value = values[j];
        for (Py_ssize_t k = Py_MIN(above, size - 1 - j); k > 0; k--) value -= diagonal[k * (height - 1)] * values[j + k];
        values[j] = flushed(value * (1 / *diagonal));
    }
}

/* Reading a vector of numbers that were just written one by one is slow, so each pass takes several columns. */
#define PANEL 4

/* Subtract the multiples of a panel's columns, which lie `stride` apart, in their order. */
static inline void subtract_panel(double *restrict values, const double *restrict panel, Py_ssize_t stride,
                                  const double multiples[PANEL], Py_ssize_t count) {
    for (Py_ssize_t k = 0; k < count; k++) {
        double value = values[k];
        for (int column = 0; column < PANEL; column++) value -= panel[column * stride + k] * multiples[column];
        values[k] = value;
    }
}

static inline void substitute_lower(const double *factors, Py_ssize_t size, double *values) {
    Py_ssize_t j = 0;
    for (; j + PANEL <= size; j += PANEL) {
        const double *corner = factors + j * size + j;
        double found[PANEL];
        for (int row = 0; row < PANEL; row++) {
            double value = values[j + row];
            for (int column = 0; column < row; column++) value -= corner[column * size + row] * found[column];
            values[j + row] = found[row] = value;
        }
        subtract_panel(values + j + PANEL, corner + PANEL, size, found, size - j - PANEL);
    }
    for (; j < size; j++) subtract(values + j + 1, factors + j * size + j + 1, values[j], size - j - 1);
}

static inline void substitute_upper(const double *factors, Py_ssize_t size, double *values) {
    Py_ssize_t j = size - 1;
    for (; (j + 1) % PANEL; j--) subtract(values, factors + j * size, values[j] /= factors[j * size + j], j);
    for (; j >= 0; j -= PANEL) {
        const double *corner = factors + j * size + j;
        double found[PANEL];
        for (int row = 0; row < PANEL; row++) { /* Rows and columns count back from the corner. */
            double value = values[j - row];
            for (int column = 0; column < row; column++) value -= corner[-column * size - row] * found[column];
            values[j - row] = found[row] = value * (1 / corner[-row * size - row]); /* It need not wait. */
        }
        subtract_panel(values, factors + j * size, -size, found, j + 1 - PANEL);
    }
}

VECTORISED void substitute_full(const double *factors, const int32_t *pivots, Py_ssize_t size, double *values) {
    for (Py_ssize_t j = 0; j < size; j++) {
        double value = values[pivots[j]];
        values[pivots[j]] = values[j], values[j] = value;
    }
    substitute_lower(factors, size, values);
    substitute_upper(factors, size, values);
}
