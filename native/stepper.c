/* IDA's callbacks, and a loop over its steps that returns to Python only when something may have happened. */

#include "band.h"

#include <structmember.h>

#define ONE_STEP 2

typedef int (*Solve)(void *memory, double end, double *t, void *y, void *yp, int task);
typedef double *(*Numbers)(void *vector);

typedef struct {
    double sign, offset, memory, before, last, rate;
} Event;

/* A Jacobian that is factorised as one full matrix, without Python. */
typedef struct {
    Py_buffer cells;
    Factorise factorise;
    double *matrix;
    int *pivots, singular;
} Full;

/* One that is factorised as a band. If that fails, Python factorises it instead. */
typedef struct {
    Band *band;
    BandFactors factors;
    Py_buffer trial;
    int between_trials, trusted, is_factorised; /* So many more factorisations are trusted without a trial. */
} Banded;

typedef struct {
    PyObject_HEAD
    PyObject *arguments; /* It keeps the programs and the callables alive. */
    Solve solve;
    Numbers numbers;
    void *y, *yp;
    Py_buffer store, values, table, linear;
    Py_ssize_t time, residuals, jacobians, ordinary;
    Program *residual, *events;
    PyObject *move, *jacobian, *substitute;
    Program *entries; /* With its work array, for either of the next two. */
    Py_buffer work;
    Full full;
    Banded banded;
    double t, moved_at, look_ahead;
} Stepper;

static int set_time(Stepper *self, double t) {
    ((double *)self->store.buf)[self->time] = t;
    if (self->move == Py_None || t == self->moved_at) return 0;
    self->moved_at = t;
    PyObject *result = PyObject_CallFunction(self->move, "d", t);
    Py_XDECREF(result);
    return result ? 0 : -1;
}

/* A negative result makes IDA return at once, so a Python exception can wait where it is. */
static int residual(double t, void *y, void *yp, void *out, Stepper *self) {
    self->residuals++;
    if (y != self->y || yp != self->yp) {
        PyErr_SetString(PyExc_RuntimeError, "IDA asked for a residual outside its result vectors");
        return -1;
    }
    if (set_time(self, t) < 0) return -1;
    return run_program(self->residual, self->store.buf, self->numbers(out));
}

/* Return the entries of the Jacobian, or NULL if a callback raised an exception. */
static const double *entries_at(Stepper *self, double shift, Py_ssize_t count) {
    double *work = self->work.buf;
    for (Py_ssize_t k = 0, size = length(&self->linear); k < size; k++) work[k] = 1, work[size + k] = shift;
    return run_program(self->entries, self->store.buf, work) < 0 ? NULL : work + length(&self->work) - count;
}

static int factorise_banded(Banded *banded, const double *entries) {
    if (!factorise_band(&banded->factors, entries, NULL)) return 0;
    if (!banded->trusted && !passes_trial(&banded->factors, entries, NULL, banded->trial.buf)) return 0;
    banded->trusted = (banded->trusted ? banded->trusted : banded->between_trials) - 1;
    return 1;
}

static int factorise_full(Full *full, const double *entries, int size) {
    const int32_t *cells = full->cells.buf;
    memset(full->matrix, 0, sizeof(double) * size * size);
    for (Py_ssize_t k = 0; k < length(&full->cells); k++) full->matrix[cells[k]] = entries[k];
    full->factorise(&size, &size, full->matrix, &size, full->pivots, &full->singular);
    for (int k = 0; k < size; k++) full->pivots[k]--;
    return full->singular != 0;
}

/* On a positive result IDA tries a shorter step. */
static int jacobian(double t, double shift, void *y, void *yp, void *out, void *matrix, Stepper *self, void *spare1,
                    void *spare2, void *spare3) {
    self->jacobians++;
    if (self->entries) {
        const Band *band = self->banded.band;
        const double *entries = entries_at(self, shift, length(band ? &band->rows : &self->full.cells));
        if (!entries) return -1;
        if (!band) return factorise_full(&self->full, entries, length(&self->linear));
        if ((self->banded.is_factorised = factorise_banded(&self->banded, entries))) return 0;
    }
    PyObject *result = PyObject_CallFunction(self->jacobian, "d", shift);
    int flag = result ? PyObject_Not(result) : -1;
    Py_XDECREF(result);
    return flag;
}

/* The operation `solve` of a SUNLinearSolver, whose first member points to its content: the stepper. */
static int substitute(Stepper **solver, void *matrix, void *solution, void *given, double tolerance) {
    Stepper *self = *solver;
    if (self->banded.is_factorised) return solve_band(&self->banded.factors, self->numbers(given), self->numbers(solution)), 0;
    if (self->entries && !self->banded.band) {
        double *values = memmove(self->numbers(solution), self->numbers(given), self->linear.len);
        if (self->full.singular) values[0] = Py_NAN; /* This makes IDA ask for a new Jacobian. */
        else substitute_full(self->full.matrix, self->full.pivots, length(&self->linear), values);
        return 0;
    }
    double *values = self->linear.buf;
    memcpy(values, self->numbers(given), self->linear.len);
    PyObject *result = PyObject_CallNoArgs(self->substitute);
    memcpy(self->numbers(solution), values, self->linear.len);
    Py_XDECREF(result);
    return result ? 0 : -1;
}

/* As Events.met, but a step that meets or misses an event is left for that method to note. */
static int needs_python(Stepper *self) {
    const double *values = self->values.buf;
    Event *events = self->table.buf;
    Py_ssize_t count = self->table.len / sizeof(Event);
    if (run_program(self->events, self->store.buf, self->values.buf) < 0) return 1;
    for (Py_ssize_t k = 0; k < count; k++) {
        Event *event = events + k;
        double expected = event->last + self->look_ahead * event->rate * (self->t - event->before);
        if (event->sign * values[k] + event->offset >= 0 || expected >= 0) return 1;
    }
    for (Py_ssize_t k = 0; k < count; k++) {
        Event *event = events + k;
        double value = event->sign * values[k], margin = value + event->offset;
        if (-event->memory * value > event->offset) event->offset = -event->memory * value;
        event->rate = (margin - event->last) / (self->t - event->before);
        event->before = self->t, event->last = margin;
    }
    return 0;
}

static PyObject *advance(Stepper *self, PyObject *arguments) {
    unsigned long long memory;
    double end;
    PyObject *array;
    Py_buffer rows;
    if (!PyArg_ParseTuple(arguments, "KdO", &memory, &end, &array) || borrow_reals(array, -1, &rows) < 0) return NULL;
    Py_ssize_t width = 1 + 2 * self->residual->work_size, taken = 0;
    int flag = 0;
    self->ordinary = 0;
    self->moved_at = Py_NAN; /* Python may have moved the nodes since the last call. */
    while (taken < length(&rows) / width) {
        double before = self->t, *row = (double *)rows.buf + taken * width;
        flag = self->solve((void *)(uintptr_t)memory, end, &self->t, self->y, self->yp, ONE_STEP);
        if (flag < 0 || PyErr_CheckSignals() < 0 || set_time(self, self->t) < 0) break;
        row[0] = self->t;
        memcpy(row + 1, self->store.buf, (width - 1) * sizeof(double));
        taken++;
        if (!(before < self->t && self->t < end) || needs_python(self)) break;
        self->ordinary = taken;
    }
    PyBuffer_Release(&rows);
    return PyErr_Occurred() ? NULL : Py_BuildValue("in", flag, taken);
}

/* Borrow the work array of a program that ends it with so many entries. Return -1 on an error. */
static int borrow_work(Stepper *self, const Program *program, PyObject *work, Py_ssize_t count) {
    if (borrow_reals(work, program->work_size, &self->work) < 0) return -1;
    if (program->store_size == length(&self->store) && 2 * length(&self->linear) + count <= program->work_size) return 0;
    return PyErr_SetString(PyExc_ValueError, "the programs and the arrays do not fit together"), -1;
}

static int is_unused(const Stepper *self) {
    if (!self->full.cells.obj && !self->banded.band) return 1;
    return PyErr_SetString(PyExc_RuntimeError, "the stepper has its matrix already"), 0;
}

static PyObject *use_full_matrix(Stepper *self, PyObject *arguments) {
    Full *full = &self->full;
    Program *program;
    PyObject *work, *cells;
    unsigned long long factorise;
    Py_ssize_t size = length(&self->linear);
    if (!is_unused(self) || !PyArg_ParseTuple(arguments, "O!OOK", &ProgramType, &program, &work, &cells, &factorise) ||
        borrow_integers(cells, -1, &full->cells) < 0 || borrow_work(self, program, work, length(&full->cells)) < 0)
        return NULL;
    if (!factorise || !all_below(&full->cells, size * size))
        return PyErr_Format(PyExc_ValueError, "the programs and the arrays do not fit together");
    full->matrix = PyMem_New(double, size * size), full->pivots = PyMem_New(int, size);
    if (!full->matrix || !full->pivots) return PyErr_NoMemory();
    full->factorise = (Factorise)(uintptr_t)factorise, full->singular = 1;
    self->entries = (Program *)Py_NewRef(program);
    Py_RETURN_NONE;
}

static PyObject *use_band(Stepper *self, PyObject *arguments) {
    Banded *banded = &self->banded;
    Program *program;
    Band *band;
    PyObject *work, *trial;
    if (!is_unused(self) ||
        !PyArg_ParseTuple(arguments, "O!OO!Oi", &ProgramType, &program, &work, &BandType, &band, &trial,
                          &banded->between_trials) ||
        !(banded->band = fitting_band((PyObject *)band, length(&self->linear), length(&band->rows))) ||
        borrow_work(self, program, work, length(&band->rows)) < 0 || borrow_reals(trial, band->size, &banded->trial) < 0 ||
        allocate_factors(&banded->factors, band) < 0)
        return NULL;
    self->entries = (Program *)Py_NewRef(program);
    Py_RETURN_NONE;
}

static PyObject *addresses(Stepper *self, PyObject *unused) {
    return Py_BuildValue("KKKK", (unsigned long long)(uintptr_t)residual, (unsigned long long)(uintptr_t)jacobian,
                         (unsigned long long)(uintptr_t)substitute, (unsigned long long)(uintptr_t)self);
}

static int initialise(Stepper *self, PyObject *arguments) {
    unsigned long long solve, numbers, y, yp;
    PyObject *store, *values, *table, *linear;
    if (!PyArg_ParseTuple(arguments, "(KKKK)d(OnO!O)(OOO)(O!OOd)", &solve, &numbers, &y, &yp, &self->t, &store,
                          &self->time, &ProgramType, &self->residual, &self->move, &self->jacobian, &self->substitute,
                          &linear, &ProgramType, &self->events, &values, &table, &self->look_ahead))
        return -1;
    self->arguments = Py_NewRef(arguments);
    self->solve = (Solve)(uintptr_t)solve, self->numbers = (Numbers)(uintptr_t)numbers;
    self->y = (void *)(uintptr_t)y, self->yp = (void *)(uintptr_t)yp;
    Py_ssize_t size = self->residual->store_size;
    if (borrow_reals(store, size, &self->store) < 0 || borrow_reals(table, -1, &self->table) < 0 ||
        borrow_reals(values, self->events->work_size, &self->values) < 0 ||
        borrow_reals(linear, self->residual->work_size, &self->linear) < 0)
        return -1;
    if (self->events->store_size == size && self->table.len <= length(&self->values) * (Py_ssize_t)sizeof(Event) &&
        2 * self->residual->work_size <= self->time && self->time < size)
        return 0;
    PyErr_SetString(PyExc_ValueError, "the programs and the arrays do not fit together");
    return -1;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords) {
    Stepper *self = (Stepper *)type->tp_alloc(type, 0);
    if (self && initialise(self, arguments) < 0) Py_CLEAR(self);
    return (PyObject *)self;
}

static void destroy(Stepper *self) {
    PyBuffer_Release(&self->store);
    PyBuffer_Release(&self->values);
    PyBuffer_Release(&self->table);
    PyBuffer_Release(&self->linear);
    PyBuffer_Release(&self->work);
    PyBuffer_Release(&self->full.cells);
    PyMem_Free(self->full.matrix);
    PyMem_Free(self->full.pivots);
    PyBuffer_Release(&self->banded.trial);
    free_factors(&self->banded.factors);
    Py_XDECREF(self->banded.band);
    Py_XDECREF(self->entries);
    Py_XDECREF(self->arguments);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"advance", (PyCFunction)advance, METH_VARARGS, NULL},
    {"use_full_matrix", (PyCFunction)use_full_matrix, METH_VARARGS, NULL},
    {"use_band", (PyCFunction)use_band, METH_VARARGS, NULL},
    {"addresses", (PyCFunction)addresses, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyMemberDef members[] = {
    {"residuals", T_PYSSIZET, offsetof(Stepper, residuals), 0, NULL},
    {"jacobians", T_PYSSIZET, offsetof(Stepper, jacobians), 0, NULL},
    {"t", T_DOUBLE, offsetof(Stepper, t), 0, NULL},
    {"ordinary", T_PYSSIZET, offsetof(Stepper, ordinary), READONLY, NULL},
    {NULL, 0, 0, 0, NULL},
};

PyTypeObject StepperType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "mol_stefan._native.Stepper",
    .tp_basicsize = sizeof(Stepper),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = create,
    .tp_dealloc = (destructor)destroy,
    .tp_methods = methods,
    .tp_members = members,
};
