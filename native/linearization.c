/* PythonLinearization of mol_stefan/_dae/state_solver.py, for a Jacobian that is a full matrix or a band. */

#include "newton.h"

#include <float.h>

void group_sizes(const Newton *newton, const double *values, double *sizes) {
    const int32_t *group = newton->group.buf;
    memset(sizes, 0, newton->groups * sizeof(double));
    for (Py_ssize_t k = 0; k < newton->size; k++) sizes[group[k]] = greater(sizes[group[k]], fabs(values[k]));
}

static Linearization *allocate(Newton *newton) {
    Linearization *self = (Linearization *)LinearizationType.tp_alloc(&LinearizationType, 0);
    Py_ssize_t size = newton->size;
    if (!self) return NULL;
    self->newton = (Newton *)Py_NewRef(newton);
    self->table = PyMem_Calloc((newton->groups + 3 + (newton->band ? 0 : size)) * size, sizeof(double));
    self->place = PyMem_New(int32_t, 2 * size);
    if (!self->table || !self->place || (newton->band && allocate_factors(&self->by_band, newton->band) < 0)) {
        Py_DECREF(self);
        return (Linearization *)PyErr_NoMemory();
    }
    self->rows = self->table + newton->groups * size, self->right_side = self->rows + size;
    self->errors = self->right_side + size, self->factors = self->errors + size, self->pivots = self->place + size;
    return self;
}

/* Set the table and the sizes of the rows, and return whether those of the active equations are finite. */
static int measure(Linearization *self, const double *entries, const double *sizes) {
    const Newton *newton = self->newton;
    const int32_t *group = newton->group.buf, *rows = newton->rows.buf, *columns = newton->columns.buf;
    for (Py_ssize_t k = 0; k < length(&newton->rows); k++) {
        double *cell = self->table + group[columns[k]] * newton->size + rows[k];
        *cell = greater(*cell, fabs(entries[k]));
    }
    for (Py_ssize_t row = 0; row < newton->size; row++) {
        double largest = 0;
        for (Py_ssize_t g = 0; g < newton->groups; g++)
            largest = greater(largest, self->table[g * newton->size + row] * (sizes[g] > 0 ? sizes[g] : 1));
        if (self->place[row] >= 0 && !isfinite(largest)) return 0;
        self->rows[row] = largest == 0 ? 1 : largest;
    }
    return 1;
}

static int factorise(Linearization *self, const double *entries) {
    const int32_t *rows = self->newton->rows.buf, *columns = self->newton->columns.buf;
    int size = self->active, singular = 0;
    for (Py_ssize_t k = 0; k < length(&self->newton->rows); k++) {
        Py_ssize_t row = self->place[rows[k]], column = self->place[columns[k]];
        if (row >= 0 && column >= 0) self->factors[column * size + row] = entries[k] / self->rows[rows[k]];
    }
    if (size) self->newton->factorise(&size, &size, self->factors, &size, self->pivots, &singular);
    for (int k = 0; k < size; k++) self->pivots[k]--;
    return !singular;
}

/* Factors that fail their trial count as singular. */
static Outcome factorise_as_band(Linearization *self, const double *entries, const double *sizes, const char *is_active) {
    const Newton *newton = self->newton;
    const int32_t *rows = newton->rows.buf, *group = newton->group.buf;
    const double *scattered = newton->scattered.buf;
    double *scaled = PyMem_New(double, length(&newton->rows)), *trial = self->errors;
    if (!scaled) return PyErr_NoMemory(), RAISED;
    for (Py_ssize_t k = 0; k < length(&newton->rows); k++) scaled[k] = entries[k] / self->rows[rows[k]];
    for (Py_ssize_t k = 0; k < newton->size; k++)
        trial[k] = (2 + scattered[k] / DBL_EPSILON) * (sizes[group[k]] > 0 ? sizes[group[k]] : 1);
    int is_sound = factorise_band(&self->by_band, scaled, is_active) && passes_trial(&self->by_band, scaled, is_active, trial);
    PyMem_Free(scaled);
    return is_sound ? DONE : SINGULAR;
}

Outcome linearization_of(Newton *newton, const double *entries, const double *sizes, const char *is_active,
                         Linearization **result) {
    Linearization *self = allocate(newton);
    if (!self) return RAISED;
    for (Py_ssize_t k = 0; k < newton->size; k++) self->place[k] = !is_active || is_active[k] ? self->active++ : -1;
    Outcome outcome = !measure(self, entries, sizes) ? INFINITE_JACOBIAN
                      : newton->band                 ? factorise_as_band(self, entries, sizes, is_active)
                      : factorise(self, entries)     ? DONE
                                                     : SINGULAR;
    if (outcome == DONE) Py_XSETREF(*result, self);
    else Py_DECREF(self);
    return outcome;
}

void newton_step(const Linearization *self, const double *residual, double *step) {
    const int32_t *place = self->place;
    if (self->newton->band) {
        for (Py_ssize_t k = 0; k < self->newton->size; k++) step[k] = place[k] >= 0 ? -residual[k] / self->rows[k] : 0;
        solve_band(&self->by_band, step, step);
        return;
    }
    for (Py_ssize_t k = 0; k < self->newton->size; k++)
        if (place[k] >= 0) self->right_side[place[k]] = -residual[k] / self->rows[k];
    substitute_full(self->factors, self->pivots, self->active, self->right_side);
    for (Py_ssize_t k = 0; k < self->newton->size; k++) step[k] = place[k] >= 0 ? self->right_side[place[k]] : 0;
}

/* The size of all the terms of an equation. */
static double terms_of(const Linearization *self, const double *sizes, Py_ssize_t row) {
    double sum = 0;
    for (Py_ssize_t g = 0; g < self->newton->groups; g++) sum += self->table[g * self->newton->size + row] * sizes[g];
    return sum;
}

void natural_sizes(const Linearization *self, const double *sizes, double *least) {
    const Newton *newton = self->newton;
    for (Py_ssize_t g = 0; g < newton->groups; g++) least[g] = INFINITY;
    for (Py_ssize_t row = 0; row < newton->size; row++) {
        double terms = terms_of(self, sizes, row);
        for (Py_ssize_t g = 0; g < newton->groups; g++) {
            double slope = self->table[g * newton->size + row], others = terms - slope * sizes[g];
            if (others > 0 && slope > 0) least[g] = fmin(least[g], others / (slope + newton->rules.tiny));
        }
    }
    for (Py_ssize_t g = 0; g < newton->groups; g++) least[g] = isinf(least[g]) ? 0 : least[g];
}

void round_off_sizes(const Linearization *self, const double *sizes, double *moves) {
    const Newton *newton = self->newton;
    const double *scattered = newton->scattered.buf;
    for (Py_ssize_t row = 0; row < newton->size; row++) self->errors[row] = terms_of(self, sizes, row) * scattered[row];
    newton_step(self, self->errors, self->errors);
    group_sizes(newton, self->errors, moves);
    for (Py_ssize_t g = 0; g < newton->groups; g++) moves[g] = fmax(moves[g], 0);
}

/* Call one of the functions above from Python, with an array to read and another to fill. */
static PyObject *apply(void (*function)(const Linearization *, const double *, double *), Linearization *self,
                       Py_ssize_t size, PyObject *const *arguments, Py_ssize_t count) {
    Py_buffer given = {0}, out = {0};
    if (count != 2) return PyErr_Format(PyExc_TypeError, "expected an array to read and one to fill");
    int failed = borrow_reals(arguments[0], size, &given) < 0 || borrow_reals(arguments[1], size, &out) < 0;
    if (!failed) function(self, given.buf, out.buf);
    PyBuffer_Release(&given);
    PyBuffer_Release(&out);
    return failed ? NULL : Py_NewRef(arguments[1]);
}

static PyObject *step(Linearization *self, PyObject *const *arguments, Py_ssize_t count) {
    return apply(newton_step, self, self->newton->size, arguments, count);
}

static PyObject *natural(Linearization *self, PyObject *const *arguments, Py_ssize_t count) {
    return apply(natural_sizes, self, self->newton->groups, arguments, count);
}

static PyObject *round_off(Linearization *self, PyObject *const *arguments, Py_ssize_t count) {
    return apply(round_off_sizes, self, self->newton->groups, arguments, count);
}

static void destroy(Linearization *self) {
    free_factors(&self->by_band);
    Py_XDECREF(self->newton);
    PyMem_Free(self->table);
    PyMem_Free(self->place);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"step", (PyCFunction)(void (*)(void))step, METH_FASTCALL, NULL},
    {"natural", (PyCFunction)(void (*)(void))natural, METH_FASTCALL, NULL},
    {"round_off", (PyCFunction)(void (*)(void))round_off, METH_FASTCALL, NULL},
    {NULL, NULL, 0, NULL},
};

PyTypeObject LinearizationType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "mol_stefan._native.Linearization",
    .tp_basicsize = sizeof(Linearization),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_dealloc = (destructor)destroy,
    .tp_methods = methods,
};
