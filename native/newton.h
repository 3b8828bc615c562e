/* What newton.c and linearization.c share. */

#include "band.h"

#include <math.h>

/* The thresholds of the same names in mol_stefan/_dae/newton.py and state_solver.py. */
typedef struct {
    int most_iterations;
    double least_damping, quick, acceptable, negligible, clear_of_round_off, tiny;
} Rules;

/* What all solves on one assembly share. It is never changed, so threads may share it too. */
typedef struct {
    PyObject_HEAD
    Program *residual, *jacobian;
    Py_ssize_t size, groups;
    Py_buffer group, rows, columns, scattered;
    Factorise factorise;
    Band *band; /* Without one, the Jacobian is a full matrix. */
    Rules rules;
} Newton;

typedef struct {
    PyObject_HEAD
    Newton *newton;
    int active;
    int32_t *place, *pivots; /* An unknown's place among the active ones is -1 if it is not one of them. */
    double *table, *rows, *factors, *right_side, *errors;
    BandFactors by_band;
} Linearization;

/* The failures are numbered as in mol_stefan/_dae/native_states.py. */
typedef enum { RAISED = -1, DONE, INFINITE_EQUATIONS, INFINITE_JACOBIAN, SINGULAR, NO_DESCENT, TOO_SLOW } Outcome;

/* As NumPy's maximum: NaN if either is. */
static inline double greater(double a, double b) { return a > b || isnan(a) ? a : b; }

void group_sizes(const Newton *newton, const double *values, double *sizes);

/* Replace the result only on success. `is_active` may be NULL, for all unknowns. */
Outcome linearization_of(Newton *newton, const double *entries, const double *sizes, const char *is_active,
                         Linearization **result);
void newton_step(const Linearization *linear, const double *residual, double *step);
void natural_sizes(const Linearization *linear, const double *sizes, double *least);
void round_off_sizes(const Linearization *linear, const double *sizes, double *moves);
