/* The geometry of a region's nodes at a time. The formulas are those of NodeMap, which explains them. */

#include "native.h"

#include <math.h>

#define FAR 1e30

#define ROWS 5

typedef struct {
    PyObject_HEAD
    Py_buffer mesh, out;
    int infinite[2], breaks_move;
    double cluster[2], layer[2], length, spreading, speed, centre, since;
    double *unit; /* The rows at unit length. They are found once, unless a layer or the breaks move them. */
} Mover;

static void at_unit_length(const Mover *self, double t) {
    Py_ssize_t size = length(&self->out) / ROWS;
    double moving[2], rates[2];
    for (int side = 0; side < 2; side++) {
        moving[side] = self->layer[side] ? self->layer[side] / sqrt(t) : 0;
        rates[side] = moving[side] ? -moving[side] / (2 * t) : 0;
    }
    double a = self->cluster[0] - 1 + moving[0], b = self->cluster[1] - 1 + moving[1], total = log1p(a) + log1p(b);
    for (Py_ssize_t k = 0; k < size; k++) {
        const double *mesh = (const double *)self->mesh.buf + k;
        double speed = mesh[size], widening = mesh[3 * size], width = mesh[2 * size] + widening * (t - self->since);
        double eta = mesh[0] + speed * (t - self->since), other = 1 - eta;
        double m = eta, rest = other, slope = 1, bend = 0, drift = 0, strain = 0;
        if (a || b) {
            double up = expm1(total * eta), down = expm1(total * other);
            m = up / (a + (up + 1) * (b / (1 + b))), rest = down / (b + (down + 1) * (a / (1 + a)));
            double left = 1 / (1 + a * m), right = 1 / (1 + b * rest);
            slope = (a * left + b * right) / total, bend = (b * right * (b * right) - a * left * (a * left)) / total;
            drift = (rates[0] * (m * left - eta / (1 + a)) + rates[1] * (other / (1 + b) - rest * right)) / total;
            double total_rate = rates[0] / (1 + a) + rates[1] / (1 + b);
            double slope_rate = (rates[0] * left * left + rates[1] * right * right - slope * total_rate) / total;
            strain = (bend * drift / slope - slope_rate) / slope;
        }
        double z = m;
        if (self->infinite[0] || self->infinite[1]) {
            double dm, ddm;
            m = fmax(m, 1 / FAR), rest = fmax(rest, 1 / FAR);
            if (self->infinite[0] && self->infinite[1]) {
                z = (m - rest) / (2 * m * rest), dm = 2 * (m * rest) * (m * rest) / (m * m + rest * rest);
                ddm = dm * dm * dm * (1 / (m * m * m) - 1 / (rest * rest * rest));
            } else if (self->infinite[1])
                z = eta > 0 ? m / rest : 0, dm = rest * rest, ddm = -2 * rest * rest * rest;
            else
                z = eta < 1 ? -rest / m : 0, dm = m * m, ddm = 2 * m * m * m;
            strain += drift / slope * ddm / (dm * dm);
            bend = bend * dm * dm + slope * ddm, slope *= dm;
        }
        if (bend) strain -= speed * bend / (slope * slope);
        double *unit = self->unit + k, narrowing = 1 / width;
        unit[0] = z, unit[size] = slope * narrowing, unit[2 * size] = bend * narrowing;
        unit[3 * size] = (drift - speed) * narrowing, unit[4 * size] = strain + widening * narrowing;
    }
}

static int is_fixed(const Mover *self) { return !(self->layer[0] || self->layer[1] || self->breaks_move); }

static PyObject *move(Mover *self, PyObject *argument) {
    double t = PyFloat_AsDouble(argument), reach = 1, growth = 0;
    if (t == -1 && PyErr_Occurred()) return NULL;
    if (!is_fixed(self)) at_unit_length(self, t);
    if (self->infinite[0] || self->infinite[1]) {
        double square = self->length * self->length + self->spreading * t + self->speed * t * (self->speed * t);
        reach = sqrt(square), growth = (self->spreading / 2 + self->speed * self->speed * t) / square;
    }
    Py_ssize_t size = length(&self->out) / ROWS;
    for (Py_ssize_t k = 0; k < size; k++) {
        const double *unit = self->unit + k;
        double *out = (double *)self->out.buf + k;
        out[0] = self->centre + reach * unit[0];
        out[size] = unit[size] / reach;
        out[2 * size] = unit[2 * size] / (reach * reach);
        out[3 * size] = unit[3 * size] - growth * unit[size] * unit[0];
        out[4 * size] = unit[4 * size] + growth;
    }
    Py_RETURN_NONE;
}

static int initialise(Mover *self, PyObject *arguments) {
    PyObject *mesh, *out;
    if (!PyArg_ParseTuple(arguments, "OO((pp)(dd)(dd)dddddp)", &mesh, &out, self->infinite, self->infinite + 1,
                          self->cluster, self->cluster + 1, self->layer, self->layer + 1, &self->length,
                          &self->spreading, &self->speed, &self->centre, &self->since, &self->breaks_move) ||
        borrow_reals(mesh, -1, &self->mesh) < 0 || borrow_reals(out, length(&self->mesh) / 4 * ROWS, &self->out) < 0)
        return -1;
    if (!(self->unit = PyMem_New(double, length(&self->out)))) return PyErr_NoMemory(), -1;
    if (is_fixed(self)) at_unit_length(self, 0);
    return 0;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords) {
    Mover *self = (Mover *)type->tp_alloc(type, 0);
    if (self && initialise(self, arguments) < 0) Py_CLEAR(self);
    return (PyObject *)self;
}

static void destroy(Mover *self) {
    PyBuffer_Release(&self->mesh);
    PyBuffer_Release(&self->out);
    PyMem_Free(self->unit);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"move", (PyCFunction)move, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

PyTypeObject MoverType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "mol_stefan._native.Mover",
    .tp_basicsize = sizeof(Mover),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = create,
    .tp_dealloc = (destructor)destroy,
    .tp_methods = methods,
};
