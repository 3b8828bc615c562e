/* IDA's callbacks, and a loop over its steps that returns to Python only when something may have happened. */

#include "native.h"

#include <structmember.h>

#define ONE_STEP 2

typedef int (*Solve)(void *memory, double end, double *t, void *y, void *yp, int task);
typedef double *(*Numbers)(void *vector);

typedef struct {
    double sign, offset, memory, before, last, rate;
} Event;

/* A Jacobian that is factorised as one full matrix, without Python. */
typedef struct {
    Program *program;
    Py_buffer work, cells;
    Factorise factorise;
    double *matrix;
    int *pivots, singular;
} Full;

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
    Full full;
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

static int factorise_full(Full *full, double *store, int size, double shift) {
    double *work = full->work.buf;
    const double *entries = work + length(&full->work) - length(&full->cells);
    const int32_t *cells = full->cells.buf;
    for (int k = 0; k < size; k++) work[k] = 1, work[size + k] = shift;
    if (run_program(full->program, store, work) < 0) return -1;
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
    if (self->full.program) return factorise_full(&self->full, self->store.buf, length(&self->linear), shift);
    PyObject *result = PyObject_CallFunction(self->jacobian, "d", shift);
    int flag = result ? PyObject_Not(result) : -1;
    Py_XDECREF(result);
    return flag;
}

/* The operation `solve` of a SUNLinearSolver, whose first member points to its content: the stepper. */
static int substitute(Stepper **solver, void *matrix, void *solution, void *given, double tolerance) {
    Stepper *self = *solver;
    if (self->full.program) {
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

static PyObject *use_full_matrix(Stepper *self, PyObject *arguments) {
    Full *full = &self->full;
    Program *program;
    PyObject *work, *cells;
    unsigned long long factorise;
    Py_ssize_t size = length(&self->linear);
    if (full->work.obj) return PyErr_Format(PyExc_RuntimeError, "the stepper has its matrix already");
    if (!PyArg_ParseTuple(arguments, "O!OOK", &ProgramType, &program, &work, &cells, &factorise) ||
        borrow_reals(work, program->work_size, &full->work) < 0 || borrow_integers(cells, -1, &full->cells) < 0)
        return NULL;
    if (!factorise || program->store_size != length(&self->store) || !all_below(&full->cells, size * size) ||
        2 * size + length(&full->cells) > program->work_size)
        return PyErr_Format(PyExc_ValueError, "the programs and the arrays do not fit together");
    full->matrix = PyMem_New(double, size * size), full->pivots = PyMem_New(int, size);
    if (!full->matrix || !full->pivots) return PyErr_NoMemory();
    full->factorise = (Factorise)(uintptr_t)factorise, full->singular = 1;
    full->program = (Program *)Py_NewRef(program);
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
    PyBuffer_Release(&self->full.work);
    PyBuffer_Release(&self->full.cells);
    PyMem_Free(self->full.matrix);
    PyMem_Free(self->full.pivots);
    Py_XDECREF(self->full.program);
    Py_XDECREF(self->arguments);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"advance", (PyCFunction)advance, METH_VARARGS, NULL},
    {"use_full_matrix", (PyCFunction)use_full_matrix, METH_VARARGS, NULL},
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
