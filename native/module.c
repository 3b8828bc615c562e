#include "native.h"

static int borrow(PyObject *array, Py_ssize_t size, Py_buffer *view, const char *formats, Py_ssize_t itemsize) {
    if (PyObject_GetBuffer(array, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | PyBUF_WRITABLE) < 0) return -1;
    if (view->itemsize != itemsize || strlen(view->format) != 1 || !strchr(formats, view->format[0]))
        PyErr_Format(PyExc_TypeError, "expected an array of the format '%c', not '%s'", formats[0], view->format);
    else if (size >= 0 && length(view) != size)
        PyErr_Format(PyExc_ValueError, "expected an array of %zd numbers, not %zd", size, length(view));
    else
        return 0;
    PyBuffer_Release(view);
    return -1;
}

int borrow_reals(PyObject *array, Py_ssize_t size, Py_buffer *view) { return borrow(array, size, view, "d", 8); }

int borrow_integers(PyObject *array, Py_ssize_t size, Py_buffer *view) { return borrow(array, size, view, "il", 4); }

int borrow_flags(PyObject *array, Py_ssize_t size, Py_buffer *view) { return borrow(array, size, view, "?", 1); }

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "mol_stefan._native", .m_size = -1};

PyMODINIT_FUNC PyInit__native(void) {
    PyObject *module = PyModule_Create(&definition);
    PyTypeObject *types[] = {&BandType,    &LinearizationType, &MoverType,      &NewtonType,
                             &ProgramType, &StepperType,       &TableKernelType};
    for (size_t k = 0; module && k < Py_ARRAY_LENGTH(types); k++)
        if (PyModule_AddType(module, types[k]) < 0) Py_CLEAR(module);
    return module;
}
