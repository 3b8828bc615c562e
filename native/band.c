/* Gaussian elimination in a band that follows the outline of its entries, and a Schur complement for the border.

   | A  B |    LAPACK would work on the whole width of the band, and call the BLAS several times for each column.
   | C  D |    The Jacobian of elements fills half of that width.                                                    */

#include "band.h"

/* The diagonal is the pivot unless it is under this part of the largest candidate. An exchange widens the factors. */
#define PIVOT_THRESHOLD 0.1

static inline void exchange(double *one, double *other, Py_ssize_t count) {
    for (Py_ssize_t k = 0; k < count; k++) {
        double kept = one[k];
        one[k] = other[k], other[k] = kept;
    }
}

/* A row of the band, to be indexed by the column. */
static inline double *row_of(const BandFactors *self, Py_ssize_t row) {
    return self->matrix + row * (self->band->width - 1) + self->band->below;
}

Band *fitting_band(PyObject *object, Py_ssize_t size, Py_ssize_t entries) {
    Band *band = (Band *)object;
    if (Py_IS_TYPE(object, &BandType) && band->size == size && length(&band->rows) == entries)
        return (Band *)Py_NewRef(object);
    return (Band *)PyErr_Format(PyExc_ValueError, "the band is not that of these equations");
}

int allocate_factors(BandFactors *self, const Band *band) {
    Py_ssize_t matrix = band->edge_at + band->edge_count, lower = band->inner * band->below;
    self->band = band;
    self->matrix = PyMem_New(double, matrix + lower + 3 * band->size);
    self->last_column = PyMem_New(int32_t, band->inner), self->pivots = PyMem_New(int, band->size);
    if (!self->matrix || !self->last_column || !self->pivots) return PyErr_NoMemory(), -1;
    self->lower = self->matrix + matrix, self->ordered = self->lower + lower, self->spare = self->ordered + band->size;
    return 0;
}

void free_factors(BandFactors *self) {
    PyMem_Free(self->matrix);
    PyMem_Free(self->last_column);
    PyMem_Free(self->pivots);
}

static void fill(BandFactors *self, const double *entries, const char *is_active) {
    const Band *band = self->band;
    const int32_t *rows = band->rows.buf, *columns = band->columns.buf, *place = band->place.buf;
    Py_ssize_t count = length(&band->rows);
    memset(self->matrix, 0, (band->edge_at + band->edge_count) * sizeof(double));
    memcpy(self->last_column, band->last_column, band->inner * sizeof(int32_t));
    for (Py_ssize_t k = 0; k < count; k++)
        if (!is_active || (is_active[rows[k]] && is_active[columns[k]])) self->matrix[band->cells[k]] = entries[k];
    for (Py_ssize_t k = 0; is_active && k < band->size; k++) {
        if (is_active[k]) continue;
        if (place[k] < band->inner) row_of(self, place[k])[place[k]] = 1;
        else self->matrix[band->corner_at + (place[k] - band->inner) * (band->border + 1)] = 1;
    }
}

/* Replace A by its upper factor, with the reciprocals of the pivots, and B by inv(A) B. */
static int eliminate(BandFactors *self) {
    const Band *band = self->band;
    Py_ssize_t border = band->border;
    double *coupling = self->matrix + band->coupling_at;
    int32_t *last = self->last_column;
    for (Py_ssize_t j = 0; j < band->inner; j++) {
        double *own = row_of(self, j), largest = fabs(own[j]) / PIVOT_THRESHOLD;
        Py_ssize_t best = j, bottom = band->last_row[j];
        for (Py_ssize_t i = j + 1; i <= bottom; i++)
            if (fabs(row_of(self, i)[j]) > largest) largest = fabs(row_of(self, best = i)[j]);
        if (!(largest > 0)) return 0;
        if ((self->pivots[j] = best) != j) {
            int32_t reach = last[best];
            exchange(own + j, row_of(self, best) + j, Py_MAX(reach, last[j]) - j + 1);
            exchange(coupling + j * border, coupling + best * border, border);
            last[best] = last[j], last[j] = reach;
        }
        own[j] = 1 / own[j];
        for (Py_ssize_t k = 0; k < border; k++) coupling[j * border + k] = flushed(coupling[j * border + k]);
        for (Py_ssize_t i = j + 1; i <= bottom; i++) {
            double *other = row_of(self, i), factor = self->lower[j * band->below + i - j - 1] = other[j] * own[j];
            if (factor == 0) continue;
            subtract(other + j + 1, own + j + 1, factor, last[j] - j);
            subtract(coupling + i * border, coupling + j * border, factor, border);
            last[i] = Py_MAX(last[i], last[j]);
        }
    }
    for (Py_ssize_t j = band->inner - 1; j >= 0; j--) {
        const double *own = row_of(self, j);
        for (Py_ssize_t k = 0; k < border; k++) {
            double value = coupling[j * border + k];
            for (Py_ssize_t i = last[j]; i > j; i--) value -= own[i] * coupling[i * border + k];
            coupling[j * border + k] = flushed(value * own[j]);
        }
    }
    return 1;
}

int factorise_band(BandFactors *self, const double *entries, const char *is_active) {
    const Band *band = self->band;
    const int32_t *rows = band->rows.buf, *columns = band->columns.buf, *place = band->place.buf;
    fill(self, entries, is_active);
    if (!eliminate(self)) return 0;
    int border = band->border, singular = 0, *pivots = self->pivots + band->inner;
    double *corner = self->matrix + band->corner_at;
    for (Py_ssize_t k = 0; k < band->edge_count; k++) {
        const double *solved = self->matrix + band->coupling_at + (Py_ssize_t)place[columns[band->edge[k]]] * border;
        double *own = corner + place[rows[band->edge[k]]] - band->inner;
        for (Py_ssize_t j = 0; j < border; j++) own[j * border] -= self->matrix[band->edge_at + k] * solved[j];
    }
    if (border) band->factorise(&border, &border, corner, &border, pivots, &singular);
    for (int k = 0; k < border; k++) pivots[k]--;
    return !singular;
}

void solve_band(const BandFactors *self, const double *given, double *solution) {
    const Band *band = self->band;
    const int32_t *rows = band->rows.buf, *columns = band->columns.buf, *place = band->place.buf;
    Py_ssize_t inner = band->inner, border = band->border;
    double *values = self->ordered;
    for (Py_ssize_t k = 0; k < band->size; k++) values[place[k]] = given[k];
    for (Py_ssize_t j = 0; j < inner; j++) {
        const double *lower = self->lower + j * band->below;
        double value = flushed(values[self->pivots[j]]);
        values[self->pivots[j]] = values[j], values[j] = value;
        /* Counting down keeps the compiler from using vectors, which would wait for numbers just written one by one. */
        for (Py_ssize_t i = band->last_row[j]; i > j; i--) values[i] -= lower[i - j - 1] * value;
    }
    for (Py_ssize_t j = inner - 1; j >= 0; j--) { /* By rows, so that only the last term waits for the row before. */
        const double *own = row_of(self, j);
        double value = values[j];
        for (Py_ssize_t i = self->last_column[j]; i > j; i--) value -= own[i] * values[i];
        values[j] = flushed(value * own[j]);
    }
    for (Py_ssize_t k = 0; k < band->edge_count; k++)
        values[place[rows[band->edge[k]]]] -= self->matrix[band->edge_at + k] * values[place[columns[band->edge[k]]]];
    substitute_full(self->matrix + band->corner_at, self->pivots + inner, border, values + inner);
    for (Py_ssize_t k = 0; k < band->size; k++) {
        double value = values[place[k]];
        if (place[k] < inner) {
            const double *solved = self->matrix + band->coupling_at + place[k] * border;
            for (Py_ssize_t j = 0; j < border; j++) value -= solved[j] * values[inner + j];
        }
        solution[k] = value;
    }
}

int passes_trial(const BandFactors *self, const double *entries, const char *is_active, const double *trial) {
    const Band *band = self->band;
    const int32_t *rows = band->rows.buf, *columns = band->columns.buf;
    Py_ssize_t size = band->size, count = length(&band->rows);
    double *found = self->spare, *terms = found + size, *left_over = self->ordered;
    memset(found, 0, 2 * size * sizeof(double));
    for (Py_ssize_t k = 0; k < count; k++) {
        if (is_active && !(is_active[rows[k]] && is_active[columns[k]])) continue;
        double term = entries[k] * trial[columns[k]];
        found[rows[k]] += term, terms[rows[k]] += fabs(term);
    }
    solve_band(self, found, found);
    memset(left_over, 0, size * sizeof(double));
    for (Py_ssize_t k = 0; k < count; k++)
        if (!is_active || (is_active[rows[k]] && is_active[columns[k]]))
            left_over[rows[k]] += entries[k] * (found[columns[k]] - trial[columns[k]]);
    for (Py_ssize_t k = 0; k < size; k++)
        if (!(fabs(left_over[k]) <= band->backward_error * terms[k])) return 0;
    return 1;
}

static void find_outline(Band *self) {
    const int32_t *rows = self->rows.buf, *columns = self->columns.buf, *place = self->place.buf;
    Py_ssize_t above = 0;
    for (Py_ssize_t k = 0; k < self->inner; k++) self->last_row[k] = self->last_column[k] = k;
    for (Py_ssize_t k = 0; k < length(&self->rows); k++) {
        int32_t i = place[rows[k]], j = place[columns[k]];
        if (i >= self->inner || j >= self->inner) continue;
        self->last_row[j] = Py_MAX(self->last_row[j], i), self->last_column[i] = Py_MAX(self->last_column[i], j);
        self->below = Py_MAX(self->below, i - j), above = Py_MAX(above, j - i);
    }
    for (Py_ssize_t k = 1; k < self->inner; k++) self->last_row[k] = Py_MAX(self->last_row[k], self->last_row[k - 1]);
    self->width = 2 * self->below + above + 1;
}

static void find_cells(Band *self) {
    const int32_t *rows = self->rows.buf, *columns = self->columns.buf, *place = self->place.buf;
    Py_ssize_t inner = self->inner, border = self->border;
    self->coupling_at = inner * self->width, self->corner_at = self->coupling_at + inner * border;
    self->edge_at = self->corner_at + border * border;
    for (Py_ssize_t k = 0; k < length(&self->rows); k++) {
        Py_ssize_t i = place[rows[k]], j = place[columns[k]];
        if (i < inner && j < inner) self->cells[k] = i * (self->width - 1) + self->below + j;
        else if (i < inner) self->cells[k] = self->coupling_at + i * border + j - inner;
        else if (j >= inner) self->cells[k] = self->corner_at + (j - inner) * border + i - inner;
        else self->cells[k] = self->edge_at + self->edge_count, self->edge[self->edge_count++] = k;
    }
}

static int initialise(Band *self, PyObject *arguments) {
    PyObject *rows, *columns, *place;
    unsigned long long factorise;
    if (!PyArg_ParseTuple(arguments, "(OO)OnKd", &rows, &columns, &place, &self->inner, &factorise,
                          &self->backward_error) ||
        borrow_integers(place, -1, &self->place) < 0 || borrow_integers(rows, -1, &self->rows) < 0 ||
        borrow_integers(columns, length(&self->rows), &self->columns) < 0)
        return -1;
    Py_ssize_t size = self->size = length(&self->place), count = length(&self->rows);
    if (!factorise || self->inner < 0 || self->inner > size || !all_below(&self->place, size) ||
        !all_below(&self->rows, size) || !all_below(&self->columns, size))
        return PyErr_SetString(PyExc_ValueError, "the pattern and the places do not fit together"), -1;
    self->factorise = (Factorise)(uintptr_t)factorise, self->border = size - self->inner;
    self->cells = PyMem_New(Py_ssize_t, 2 * count), self->last_row = PyMem_New(int32_t, 2 * self->inner);
    if (!self->cells || !self->last_row) return PyErr_NoMemory(), -1;
    self->edge = self->cells + count, self->last_column = self->last_row + self->inner;
    find_outline(self);
    find_cells(self);
    return 0;
}

static PyObject *solve(Band *self, PyObject *arguments) {
    PyObject *given, *values, *result = NULL;
    Py_buffer entries = {0}, right_side = {0};
    BandFactors factors = {0};
    if (PyArg_ParseTuple(arguments, "OO", &given, &values) && borrow_reals(given, length(&self->rows), &entries) == 0 &&
        borrow_reals(values, self->size, &right_side) == 0 && allocate_factors(&factors, self) == 0) {
        int is_regular = factorise_band(&factors, entries.buf, NULL);
        if (is_regular) solve_band(&factors, right_side.buf, right_side.buf);
        result = PyBool_FromLong(is_regular);
    }
    free_factors(&factors);
    PyBuffer_Release(&entries);
    PyBuffer_Release(&right_side);
    return result;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords) {
    Band *self = (Band *)type->tp_alloc(type, 0);
    if (self && initialise(self, arguments) < 0) Py_CLEAR(self);
    return (PyObject *)self;
}

static void destroy(Band *self) {
    PyBuffer_Release(&self->place);
    PyBuffer_Release(&self->rows);
    PyBuffer_Release(&self->columns);
    PyMem_Free(self->cells);
    PyMem_Free(self->last_row);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"solve", (PyCFunction)solve, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

PyTypeObject BandType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "mol_stefan._native.Band",
    .tp_basicsize = sizeof(Band),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = create,
    .tp_dealloc = (destructor)destroy,
    .tp_methods = methods,
};
