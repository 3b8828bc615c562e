/* A fixed list of products, kernel calls and substitutions. Every index is checked once, when its operation is added. */

#include "native.h"

typedef enum { PRODUCT, KERNEL, CALLBACK, SUBSTITUTION, SUBTRACTION } Kind;

struct Operation {
    Kind kind;
    Py_ssize_t target, count; /* Where the results go, and the number of rows or of points. */
    Py_buffer places, weights; /* For a substitution, the pivots and the factors. */
    /* A product. */
    Py_buffer starts, factors;
    Py_ssize_t source;
    unsigned char *heights; /* For the first row of each tile, how many it has. */
    double *tiles;          /* Their weights, column by column. */
    /* A kernel or a callback, which is its own owner. */
    Kernel kernel;
    void *context;
    PyObject *owner;
    Py_ssize_t width, outputs;
    double *inputs;
    /* A substitution. */
    Py_ssize_t below;
};

static inline double *locate(const Program *program, double *store, double *work, Py_ssize_t place) {
    return place < program->store_size ? store + place : work + (place - program->store_size);
}

/* The rows of collocation share their columns. Up to this many form a tile, whose sums are made side by side. */
#define TILE 8

VECTORISED static void multiply(const Operation *operation, const double *source, double *target) {
    const int32_t *starts = operation->starts.buf, *columns = operation->places.buf;
    const double *weights = operation->weights.buf, *tile = operation->tiles;
    for (Py_ssize_t row = 0, height; row < operation->count; row += height) {
        if ((height = operation->heights[row]) == 1) {
            double sum = 0;
            for (int32_t k = starts[row]; k < starts[row + 1]; k++) sum += weights[k] * source[columns[k]];
            target[row] = sum;
            continue;
        }
        double sums[TILE] = {0};
        for (int32_t k = starts[row]; k < starts[row + 1]; k++, tile += TILE)
            for (int lane = 0; lane < TILE; lane++) sums[lane] += tile[lane] * source[columns[k]];
        if (height == TILE) memcpy(target + row, sums, sizeof(sums)); /* A known size needs no call. */
        else memcpy(target + row, sums, height * sizeof(double));
    }
}

static void multiply_with_factors(const Operation *operation, const double *source, double *target) {
    const int32_t *starts = operation->starts.buf, *columns = operation->places.buf, *factors = operation->factors.buf;
    const double *weights = operation->weights.buf;
    for (Py_ssize_t row = 0; row < operation->count; row++) {
        double sum = 0;
        for (int32_t k = starts[row]; k < starts[row + 1]; k++)
            if (source[factors[k]] != 0) sum += weights[k] * source[factors[k]] * source[columns[k]];
        target[row] = sum;
    }
}

static void call_kernel(const Program *program, const Operation *operation, double *store, double *work, double *target) {
    const int32_t *places = operation->places.buf;
    for (Py_ssize_t point = 0; point < operation->count; point++) {
        for (Py_ssize_t k = 0; k < operation->width; k++) operation->inputs[k] = *locate(program, store, work, *places++);
        operation->kernel(target + point * operation->outputs, operation->inputs, operation->context);
    }
}

/* Another thread may run the same program meanwhile, so the inputs are new each time. */
static int call_back(const Program *program, const Operation *operation, double *store, double *work, double *target) {
    const int32_t *places = operation->places.buf;
    Py_ssize_t count = length(&operation->places);
    PyObject *inputs = PyByteArray_FromStringAndSize(NULL, count * sizeof(double));
    if (!inputs) return -1;
    double *values = (double *)PyByteArray_AS_STRING(inputs);
    for (Py_ssize_t k = 0; k < count; k++) values[k] = *locate(program, store, work, places[k]);
    PyObject *result = PyObject_CallOneArg(operation->owner, inputs);
    Py_buffer outputs = {0};
    int flag = result ? borrow_reals(result, operation->count * operation->outputs, &outputs) : -1;
    if (flag == 0) memcpy(target, outputs.buf, outputs.len);
    PyBuffer_Release(&outputs);
    Py_XDECREF(result);
    Py_DECREF(inputs);
    return flag;
}

int run_program(const Program *program, double *store, double *work) {
    for (Py_ssize_t number = 0; number < program->count; number++) {
        const Operation *operation = program->operations + number;
        const double *weights = operation->weights.buf;
        const int32_t *places = operation->places.buf;
        double *target = locate(program, store, work, operation->target);
        Py_ssize_t count = operation->count;
        switch (operation->kind) {
        case PRODUCT:
            (operation->factors.obj ? multiply_with_factors : multiply)(
                operation, locate(program, store, work, operation->source), target);
            break;
        case KERNEL:
            call_kernel(program, operation, store, work, target);
            break;
        case CALLBACK:
            if (call_back(program, operation, store, work, target) < 0) return -1;
            break;
        case SUBSTITUTION:
            if (operation->below < 0)
                substitute_full(weights, places, count, target);
            else
                substitute_band(weights, places, count, operation->width, operation->below, target);
            break;
        case SUBTRACTION:
            for (Py_ssize_t k = 0; k < operation->width; k++)
                subtract_multiple(target, weights + k * count, *locate(program, store, work, places[k]), count);
        }
    }
    return 0;
}

/* How many numbers follow a place in the array that holds it. */
static Py_ssize_t room(const Program *program, Py_ssize_t place) {
    if (place < 0) return -1;
    return program->store_size + (place < program->store_size ? 0 : program->work_size) - place;
}

int all_below(const Py_buffer *indices, Py_ssize_t limit) {
    const int32_t *values = indices->buf;
    for (Py_ssize_t k = 0; indices->obj && k < length(indices); k++)
        if (values[k] < 0 || values[k] >= limit) return 0;
    return 1;
}

static void release(Operation *operation) {
    PyBuffer_Release(&operation->places);
    PyBuffer_Release(&operation->starts);
    PyBuffer_Release(&operation->weights);
    PyBuffer_Release(&operation->factors);
    Py_XDECREF(operation->owner);
    PyMem_Free(operation->inputs);
    PyMem_Free(operation->heights);
    PyMem_Free(operation->tiles);
}

/* Take an operation over, or release it if it is unsound or an error is set already. */
static PyObject *append(Program *self, Operation *operation, int is_sound) {
    Operation *grown = is_sound ? PyMem_Realloc(self->operations, (self->count + 1) * sizeof(Operation)) : NULL;
    if (grown) {
        self->operations = grown;
        grown[self->count++] = *operation;
        Py_RETURN_NONE;
    }
    release(operation);
    if (is_sound) return PyErr_NoMemory();
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, "an operation reaches outside the program's arrays");
    return NULL;
}

/* How many rows, up to a tile, have the columns of this one. */
static int tile_height(const Operation *product, Py_ssize_t row) {
    const int32_t *starts = (const int32_t *)product->starts.buf + row, *columns = product->places.buf;
    int32_t size = starts[1] - starts[0], height = 1;
    while (height < TILE && row + height < product->count && starts[height + 1] - starts[height] == size &&
           !memcmp(columns + starts[0], columns + starts[height], size * sizeof(int32_t)))
        height++;
    return height;
}

/* Find the tiles and copy their weights. Return whether that worked. */
static int make_tiles(Operation *product) {
    const int32_t *starts = product->starts.buf;
    const double *weights = product->weights.buf;
    Py_ssize_t columns = 0;
    if (!(product->heights = PyMem_Malloc(product->count))) return PyErr_NoMemory(), 0;
    for (Py_ssize_t row = 0; row < product->count; row += product->heights[row]) {
        if (starts[row + 1] < starts[row]) return 0;
        product->heights[row] = tile_height(product, row);
        if (product->heights[row] > 1) columns += starts[row + 1] - starts[row];
    }
    double *tile = product->tiles = PyMem_Calloc(columns, TILE * sizeof(double));
    if (!tile) return PyErr_NoMemory(), 0;
    for (Py_ssize_t row = 0; row < product->count; row += product->heights[row])
        for (int32_t k = 0; product->heights[row] > 1 && k < starts[row + 1] - starts[row]; k++, tile += TILE)
            for (int lane = 0; lane < product->heights[row]; lane++) tile[lane] = weights[starts[row + lane] + k];
    return 1;
}

static PyObject *add_product(Program *self, PyObject *arguments) {
    Operation new = {.kind = PRODUCT};
    PyObject *starts, *columns, *weights, *factors = Py_None;
    if (!PyArg_ParseTuple(arguments, "OOOnn|O", &starts, &columns, &weights, &new.source, &new.target, &factors))
        return NULL;
    if (borrow_integers(starts, -1, &new.starts) < 0 || borrow_integers(columns, -1, &new.places) < 0 ||
        borrow_reals(weights, length(&new.places), &new.weights) < 0 ||
        (factors != Py_None && borrow_integers(factors, length(&new.places), &new.factors) < 0))
        return append(self, &new, 0);
    new.count = length(&new.starts) - 1;
    int reads_inside = all_below(&new.starts, length(&new.places) + 1) &&
                       all_below(&new.places, room(self, new.source)) &&
                       all_below(&new.factors, room(self, new.source));
    int writes_inside = 0 <= new.count && new.count <= room(self, new.target);
    return append(self, &new, reads_inside && writes_inside && (new.factors.obj || make_tiles(&new)));
}

/* Finish a kernel or a callback. */
static PyObject *append_call(Program *self, Operation *new, PyObject *owner, PyObject *places) {
    new->owner = Py_NewRef(owner);
    if (borrow_integers(places, -1, &new->places) < 0 || new->places.ndim != 2) return append(self, new, 0);
    new->count = new->places.shape[0], new->width = new->places.shape[1];
    if (!(new->inputs = PyMem_New(double, new->width))) PyErr_NoMemory();
    int reads_inside = all_below(&new->places, self->store_size + self->work_size);
    int writes_inside = new->outputs >= 0 && new->count * new->outputs <= room(self, new->target);
    return append(self, new, (new->kernel || new->kind == CALLBACK) && new->inputs && reads_inside && writes_inside);
}

static PyObject *add_kernel(Program *self, PyObject *arguments) {
    Operation new = {.kind = KERNEL};
    PyObject *owner, *places;
    unsigned long long kernel, context;
    if (!PyArg_ParseTuple(arguments, "(OKK)Onn", &owner, &kernel, &context, &places, &new.outputs, &new.target))
        return NULL;
    new.kernel = (Kernel)(uintptr_t)kernel, new.context = (void *)(uintptr_t)context;
    return append_call(self, &new, owner, places);
}

static PyObject *add_callback(Program *self, PyObject *arguments) {
    Operation new = {.kind = CALLBACK};
    PyObject *function, *places;
    if (!PyArg_ParseTuple(arguments, "OOnn", &function, &places, &new.outputs, &new.target)) return NULL;
    return append_call(self, &new, function, places);
}

/* Borrow a matrix that has a row for each of the places. */
static int borrow_matrix(Operation *new, PyObject *matrix, PyObject *places) {
    return borrow_reals(matrix, -1, &new->weights) == 0 && borrow_integers(places, -1, &new->places) == 0 &&
           new->weights.ndim == 2 && new->weights.shape[0] == length(&new->places);
}

static PyObject *add_substitution(Program *self, PyObject *arguments) {
    Operation new = {.kind = SUBSTITUTION};
    PyObject *factors, *pivots;
    if (!PyArg_ParseTuple(arguments, "OOnn", &factors, &pivots, &new.below, &new.target)) return NULL;
    if (!borrow_matrix(&new, factors, pivots)) return append(self, &new, 0);
    new.count = new.weights.shape[0], new.width = new.weights.shape[1];
    int fits = new.below < 0 ? new.width == new.count : new.below < new.width;
    return append(self, &new, fits && all_below(&new.places, new.count) && new.count <= room(self, new.target));
}

static PyObject *add_subtraction(Program *self, PyObject *arguments) {
    Operation new = {.kind = SUBTRACTION};
    PyObject *columns, *places;
    if (!PyArg_ParseTuple(arguments, "OOn", &columns, &places, &new.target)) return NULL;
    if (!borrow_matrix(&new, columns, places)) return append(self, &new, 0);
    new.width = new.weights.shape[0], new.count = new.weights.shape[1];
    int reads_inside = all_below(&new.places, self->store_size + self->work_size);
    return append(self, &new, reads_inside && new.count <= room(self, new.target));
}

static PyObject *run(Program *self, PyObject *const *arguments, Py_ssize_t count) {
    Py_buffer store = {0}, work = {0};
    if (count != 2) return PyErr_Format(PyExc_TypeError, "run takes the store and the work array");
    int failed = borrow_reals(arguments[0], self->store_size, &store) < 0 ||
                 borrow_reals(arguments[1], self->work_size, &work) < 0 ||
                 run_program(self, store.buf, work.buf) < 0;
    PyBuffer_Release(&store);
    PyBuffer_Release(&work);
    return failed ? NULL : Py_NewRef(Py_None);
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords) {
    Program *self = (Program *)type->tp_alloc(type, 0);
    if (self && !PyArg_ParseTuple(arguments, "nn", &self->store_size, &self->work_size)) Py_CLEAR(self);
    return (PyObject *)self;
}

static void destroy(Program *self) {
    for (Py_ssize_t number = 0; number < self->count; number++) release(self->operations + number);
    PyMem_Free(self->operations);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"add_product", (PyCFunction)add_product, METH_VARARGS, NULL},
    {"add_kernel", (PyCFunction)add_kernel, METH_VARARGS, NULL},
    {"add_callback", (PyCFunction)add_callback, METH_VARARGS, NULL},
    {"add_substitution", (PyCFunction)add_substitution, METH_VARARGS, NULL},
    {"add_subtraction", (PyCFunction)add_subtraction, METH_VARARGS, NULL},
    {"run", (PyCFunction)(void (*)(void))run, METH_FASTCALL, NULL},
    {NULL, NULL, 0, NULL},
};

PyTypeObject ProgramType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "mol_stefan._native.Program",
    .tp_basicsize = sizeof(Program),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = create,
    .tp_dealloc = (destructor)destroy,
    .tp_methods = methods,
};
