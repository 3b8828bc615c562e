/* PythonStateSolver of mol_stefan/_dae/state_solver.py, with the loop of newton.py beside it. */

#include "newton.h"

/* One call. A point is y followed by y', and so is the direction. */
typedef struct {
    Newton *newton;
    Py_buffer store, work, floor, is_active, y, yp;
    Linearization *linear;
    double *direction, *point, *trial, *residual, *trial_residual, *step, *next_step;
    double *magnitudes, *sizes, *natural, *round_off, *scale; /* All but the first are by group. */
} Search;

static int evaluate(Search *search, const double *point, double *residual) {
    memcpy(search->store.buf, point, 2 * search->newton->size * sizeof(double));
    return run_program(search->newton->residual, search->store.buf, residual);
}

static int is_finite(const Search *search, const double *residual) {
    const char *is_active = search->is_active.buf;
    for (Py_ssize_t k = 0; k < search->newton->size; k++)
        if ((!is_active || is_active[k]) && !isfinite(residual[k])) return 0;
    return 1;
}

static void set_sizes(Search *search) {
    Py_ssize_t size = search->newton->size;
    const double *y = search->point, *yp = y + size, *on_y = search->direction, *on_yp = on_y + size;
    const double *floor = search->floor.buf;
    for (Py_ssize_t k = 0; k < size; k++)
        search->magnitudes[k] = on_y[k] == 0 ? greater(fabs(y[k]), fabs(yp[k]) / on_yp[k]) : y[k];
    group_sizes(search->newton, search->magnitudes, search->sizes);
    for (Py_ssize_t g = 0; g < search->newton->groups; g++) search->sizes[g] = greater(search->sizes[g], floor[g]);
}

static Outcome linearize_at_point(Search *search) {
    Newton *newton = search->newton;
    double *work = search->work.buf;
    memcpy(search->store.buf, search->point, 2 * newton->size * sizeof(double));
    memcpy(work, search->direction, 2 * newton->size * sizeof(double));
    if (run_program(newton->jacobian, search->store.buf, work) < 0) return RAISED;
    set_sizes(search);
    const double *entries = work + length(&search->work) - length(&newton->rows);
    return linearization_of(newton, entries, search->sizes, search->is_active.buf, &search->linear);
}

/* Set the step, and the scale that it is measured against. */
static void aim(Search *search, int with_noise) {
    const Newton *newton = search->newton;
    const Rules *rules = &newton->rules;
    double *scale = search->scale;
    newton_step(search->linear, search->residual, search->step);
    set_sizes(search);
    group_sizes(newton, search->step, scale);
    for (Py_ssize_t g = 0; g < newton->groups; g++) scale[g] = greater(scale[g], search->sizes[g]);
    if (with_noise) {
        natural_sizes(search->linear, search->sizes, search->natural);
        round_off_sizes(search->linear, search->sizes, search->round_off);
        for (Py_ssize_t g = 0; g < newton->groups; g++)
            scale[g] = greater(
                scale[g], rules->negligible * search->natural[g] + rules->clear_of_round_off * search->round_off[g]);
    }
    for (Py_ssize_t g = 0; g < newton->groups; g++) scale[g] += rules->tiny;
}

static double scaled_length(const Search *search, const double *step) {
    const int32_t *group = search->newton->group.buf;
    double result = 0;
    for (Py_ssize_t k = 0; k < search->newton->size; k++) result = greater(result, fabs(step[k] / search->scale[group[k]]));
    return result;
}

static void move(const Search *search, double damping, double *to) {
    Py_ssize_t size = search->newton->size;
    for (Py_ssize_t k = 0; k < size; k++) {
        to[k] = search->point[k] + search->direction[k] * (damping * search->step[k]);
        to[size + k] = search->point[size + k] + search->direction[size + k] * (damping * search->step[k]);
    }
}

static void swap(double **one, double **other) {
    double *kept = *one;
    *one = *other, *other = kept;
}

static Outcome iterate(Search *search, double tolerance) {
    const Rules *rules = &search->newton->rules;
    Outcome outcome;
    if (evaluate(search, search->point, search->residual) < 0) return RAISED;
    if (!is_finite(search, search->residual)) return INFINITE_EQUATIONS;
    if (!search->linear && (outcome = linearize_at_point(search)) != DONE) return outcome;
    aim(search, 0);
    for (int iteration = 0, is_informed = 0; iteration < rules->most_iterations; iteration++) {
        double distance = scaled_length(search, search->step), damping = 1, contraction;
        if (distance <= tolerance) return move(search, 1, search->point), DONE;
        while (1) {
            move(search, damping, search->trial);
            if (PyErr_CheckSignals() < 0 || evaluate(search, search->trial, search->trial_residual) < 0) return RAISED;
            newton_step(search->linear, search->trial_residual, search->next_step);
            contraction = scaled_length(search, search->next_step) / distance;
            if (contraction < 1 - damping / 4) {
                swap(&search->point, &search->trial);
                swap(&search->residual, &search->trial_residual);
                swap(&search->step, &search->next_step);
                break;
            }
            if (!is_informed) break;
            if (distance < rules->acceptable) return DONE;
            if ((damping /= 2) < rules->least_damping) return NO_DESCENT;
        }
        if ((is_informed = !(contraction < rules->quick))) {
            if ((outcome = linearize_at_point(search)) != DONE) return outcome;
            aim(search, 1);
        }
    }
    return TOO_SLOW;
}

/* Copy an array, or repeat a number. */
static int spread(PyObject *given, Py_ssize_t size, double *out) {
    Py_buffer view;
    if (PyFloat_Check(given)) {
        for (Py_ssize_t k = 0; k < size; k++) out[k] = PyFloat_AS_DOUBLE(given);
        return 0;
    }
    if (borrow_reals(given, size, &view) < 0) return -1;
    memcpy(out, view.buf, view.len);
    PyBuffer_Release(&view);
    return 0;
}

static int begin(Search *search, PyObject *task, PyObject *y, PyObject *yp) {
    const Newton *newton = search->newton;
    Py_ssize_t size = newton->size, groups = newton->groups;
    PyObject *store, *work, *on_y, *on_yp, *floor, *is_active;
    if (!PyArg_ParseTuple(task, "OOOOOO", &store, &work, &on_y, &on_yp, &floor, &is_active)) return -1;
    double *next = search->direction = PyMem_New(double, 11 * size + 4 * groups);
    if (!next) return PyErr_NoMemory(), -1;
    search->point = next += 2 * size, search->trial = next += 2 * size, search->residual = next += 2 * size;
    search->trial_residual = next += size, search->step = next += size, search->next_step = next += size;
    search->magnitudes = next += size, search->sizes = next += size;
    search->natural = next += groups, search->round_off = next += groups, search->scale = next + groups;
    if (borrow_reals(store, newton->residual->store_size, &search->store) < 0 ||
        borrow_reals(work, newton->jacobian->work_size, &search->work) < 0 ||
        borrow_reals(floor, groups, &search->floor) < 0 ||
        (is_active != Py_None && borrow_flags(is_active, size, &search->is_active) < 0) ||
        borrow_reals(y, size, &search->y) < 0 || borrow_reals(yp, size, &search->yp) < 0 ||
        spread(on_y, size, search->direction) < 0 || spread(on_yp, size, search->direction + size) < 0)
        return -1;
    memcpy(search->point, search->y.buf, search->y.len);
    memcpy(search->point + size, search->yp.buf, search->yp.len);
    return 0;
}

/* Return the last linearization, or the number of the failure. */
static PyObject *finish(Search *search, Outcome outcome) {
    Py_buffer *views[] = {&search->store, &search->work, &search->floor, &search->is_active, &search->y, &search->yp};
    for (size_t k = 0; k < Py_ARRAY_LENGTH(views); k++) PyBuffer_Release(views[k]);
    PyMem_Free(search->direction);
    if (outcome == DONE) return (PyObject *)search->linear;
    Py_XDECREF(search->linear);
    return outcome == RAISED ? NULL : PyLong_FromLong(outcome);
}

static PyObject *linearize(Newton *self, PyObject *arguments) {
    Search search = {.newton = self};
    PyObject *task, *y, *yp;
    if (!PyArg_ParseTuple(arguments, "O!OO", &PyTuple_Type, &task, &y, &yp)) return NULL;
    return finish(&search, begin(&search, task, y, yp) < 0 ? RAISED : linearize_at_point(&search));
}

static PyObject *solve(Newton *self, PyObject *arguments) {
    Search search = {.newton = self};
    PyObject *task, *y, *yp, *old;
    double tolerance;
    if (!PyArg_ParseTuple(arguments, "O!OOdO", &PyTuple_Type, &task, &y, &yp, &tolerance, &old)) return NULL;
    if (old != Py_None) {
        const Newton *other = Py_IS_TYPE(old, &LinearizationType) ? ((Linearization *)old)->newton : NULL;
        if (!other || other->size != self->size || other->groups != self->groups)
            return PyErr_Format(PyExc_ValueError, "the old linearization is not one of these equations");
        search.linear = (Linearization *)Py_NewRef(old);
    }
    Outcome outcome = begin(&search, task, y, yp) < 0 ? RAISED : iterate(&search, tolerance);
    if (outcome == DONE) {
        memcpy(search.y.buf, search.point, search.y.len);
        memcpy(search.yp.buf, search.point + self->size, search.yp.len);
    }
    return finish(&search, outcome);
}

static int initialise(Newton *self, PyObject *arguments) {
    Rules *rules = &self->rules;
    Program *residual, *jacobian;
    PyObject *group, *rows, *columns, *scattered, *band;
    unsigned long long factorise;
    if (!PyArg_ParseTuple(arguments, "(O!O!)(nO)(OO)OKO(idddddd)", &ProgramType, &residual, &ProgramType, &jacobian,
                          &self->groups, &group, &rows, &columns, &scattered, &factorise, &band,
                          &rules->most_iterations, &rules->least_damping, &rules->quick, &rules->acceptable,
                          &rules->negligible, &rules->clear_of_round_off, &rules->tiny))
        return -1;
    self->residual = (Program *)Py_NewRef(residual), self->jacobian = (Program *)Py_NewRef(jacobian);
    self->factorise = (Factorise)(uintptr_t)factorise;
    Py_ssize_t size = self->size = residual->work_size;
    if (borrow_integers(group, size, &self->group) < 0 || borrow_integers(rows, -1, &self->rows) < 0 ||
        borrow_integers(columns, length(&self->rows), &self->columns) < 0 ||
        borrow_reals(scattered, size, &self->scattered) < 0)
        return -1;
    if (band != Py_None && !(self->band = fitting_band(band, size, length(&self->rows)))) return -1;
    if (factorise && self->groups >= 0 && all_below(&self->group, self->groups) && all_below(&self->rows, size) &&
        all_below(&self->columns, size) && jacobian->store_size == residual->store_size &&
        2 * size <= residual->store_size && 2 * size + length(&self->rows) <= jacobian->work_size)
        return 0;
    PyErr_SetString(PyExc_ValueError, "the programs and the arrays do not fit together");
    return -1;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords) {
    Newton *self = (Newton *)type->tp_alloc(type, 0);
    if (self && initialise(self, arguments) < 0) Py_CLEAR(self);
    return (PyObject *)self;
}

static void destroy(Newton *self) {
    Py_XDECREF(self->residual);
    Py_XDECREF(self->jacobian);
    Py_XDECREF(self->band);
    PyBuffer_Release(&self->group);
    PyBuffer_Release(&self->rows);
    PyBuffer_Release(&self->columns);
    PyBuffer_Release(&self->scattered);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"linearize", (PyCFunction)linearize, METH_VARARGS, NULL},
    {"solve", (PyCFunction)solve, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

PyTypeObject NewtonType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "mol_stefan._native.Newton",
    .tp_basicsize = sizeof(Newton),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = create,
    .tp_dealloc = (destructor)destroy,
    .tp_methods = methods,
};
