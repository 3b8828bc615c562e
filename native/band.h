/* LU factors of a band with a border, for the stepper and for Newton's method. mol_stefan/_dae/band.py explains them. */

#include "native.h"

/* Where the entries of a pattern go. It is never changed, so threads may share it. */
typedef struct {
    PyObject_HEAD
    Py_buffer place, rows, columns;
    Py_ssize_t size, inner, border, below, width;
    /* The band is stored by rows of `width`, with room for what exchanges fill in. Then come the columns of the border,
       by rows; its corner, by columns; and the few entries of its rows, which `edge` lists. */
    Py_ssize_t coupling_at, corner_at, edge_at, edge_count;
    Py_ssize_t *cells, *edge;
    int32_t *last_row, *last_column; /* How far down each column of the band reaches, and how far right each row. */
    Factorise factorise;
    double backward_error;
} Band;

typedef struct {
    const Band *band;
    double *matrix, *lower, *ordered, *spare;
    int32_t *last_column;
    int *pivots;
} BandFactors;

/* Return a new reference, or NULL with an error if this is no band of so many unknowns and entries. */
Band *fitting_band(PyObject *object, Py_ssize_t size, Py_ssize_t entries);

/* Return -1 on an error. The factors must be freed in either case. */
int allocate_factors(BandFactors *factors, const Band *band);
void free_factors(BandFactors *factors);

/* Return whether that worked. An unknown that is not active keeps its right-hand side; `is_active` may be NULL. */
int factorise_band(BandFactors *factors, const double *entries, const char *is_active);

/* Whether the factors recover a trial solution, whose entries have the sizes of the unknowns. */
int passes_trial(const BandFactors *factors, const double *entries, const char *is_active, const double *trial);

void solve_band(const BandFactors *factors, const double *given, double *solution);
