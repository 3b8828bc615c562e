/* The optional accelerator: the loops that Python would otherwise run at every step. mol_stefan/_native.pyi documents
   its interface. It links to no library: kernels and IDA come as addresses. */

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <math.h>

/* Where the loader can choose, a loop is compiled for wide vectors too. Nothing is fused, so the digits are the same. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif

typedef void (*Kernel)(double *outputs, const double *inputs, void *context);
typedef void (*Factorise)(int *rows, int *columns, double *matrix, int *stride, int *pivots, int *singular);
typedef struct Operation Operation;

typedef struct {
    PyObject_HEAD
    Py_ssize_t store_size, work_size, count;
    Operation *operations;
} Program;

extern PyTypeObject BandType, LinearizationType, MoverType, NewtonType, ProgramType, StepperType, TableKernelType;

/* Return -1 if a callback raised an exception. */
int run_program(const Program *program, double *store, double *work);

/* Solve in place with the factors of LAPACK's dgbtrf, or of its dgetrf. The pivots count from zero. */
void substitute_band(const double *factors, const int32_t *pivots, Py_ssize_t size, Py_ssize_t height, Py_ssize_t below,
                     double *values);
void substitute_full(const double *factors, const int32_t *pivots, Py_ssize_t size, double *values);
void subtract_multiple(double *values, const double *column, double factor, Py_ssize_t count);

/* Borrow a contiguous array of doubles, 32-bit integers or bools. A negative size allows any. Return -1 on an error. */
int borrow_reals(PyObject *array, Py_ssize_t size, Py_buffer *view);
int borrow_integers(PyObject *array, Py_ssize_t size, Py_buffer *view);
int borrow_flags(PyObject *array, Py_ssize_t size, Py_buffer *view);

/* Whether all of the indices, if there are any, lie from zero to just under a limit. */
int all_below(const Py_buffer *indices, Py_ssize_t limit);

/* A solution dies away along a band. Arithmetic on subnormal numbers is very slow, so it is cut off before them. */
static inline double flushed(double value) { return fabs(value) < 1e-280 ? 0 : value; }

static inline void subtract(double *restrict values, const double *restrict column, double factor, Py_ssize_t count) {
    for (Py_ssize_t k = 0; k < count; k++) values[k] -= column[k] * factor;
}

static inline Py_ssize_t length(const Py_buffer *view) { return view->len / view->itemsize; }
