/* NumPy arrays as plain rows of doubles, through the buffer protocol, so that the build needs nothing of NumPy. */

#define Py_LIMITED_API 0x030B0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <string.h>

#define ANY -1 /* for a length that the caller leaves open */
#define MOST_HELD 4

static PyObject *numpy_empty, *numpy_contiguous;

/* An array of one dimension counts as a single row. */
typedef struct {
    double *at;
    Py_ssize_t height, count;
} Rows;

/* The arrays that one call has open. After a failure, further opening does nothing, so one check at the end will do. */
typedef struct {
    Py_buffer views[MOST_HELD];
    int open, failed;
} Held;

static int import_numpy(void) {
    PyObject *numpy = PyImport_ImportModule("numpy");
    if (!numpy) return -1;
    numpy_empty = PyObject_GetAttrString(numpy, "empty");
    numpy_contiguous = numpy_empty ? PyObject_GetAttrString(numpy, "ascontiguousarray") : NULL;
    Py_DECREF(numpy);
    return numpy_contiguous ? 0 : -1;
}

static int view_doubles(PyObject *array, Py_buffer *view) {
    if (PyObject_GetBuffer(array, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) < 0) return -1;
    if (strcmp(view->format, "d") == 0) return 0;
    PyBuffer_Release(view);
    PyErr_SetString(PyExc_TypeError, "expected an array of doubles");
    return -1;
}

static int view_of_copy(PyObject *array, Py_buffer *view) {
    PyErr_Clear();
    PyObject *copy = PyObject_CallFunction(numpy_contiguous, "Os", array, "d");
    int status = copy ? view_doubles(copy, view) : -1;
    Py_XDECREF(copy); /* the view keeps it alive */
    return status;
}

static void require(Held *held, int condition, const char *what) {
    if (held->failed || condition) return;
    PyErr_SetString(PyExc_ValueError, what);
    held->failed = 1;
}

static double number_at(Held *held, PyObject *list, Py_ssize_t i) {
    PyObject *item = held->failed ? NULL : PyList_GetItem(list, i);
    double number = item ? PyFloat_AsDouble(item) : -1.0;
    held->failed = number == -1.0 && PyErr_Occurred();
    return number;
}

/* Opens an array that must have this shape. */
static Rows hold(Held *held, PyObject *array, Py_ssize_t height, Py_ssize_t count) {
    Rows rows = {NULL, 0, 0};
    if (held->failed) return rows;
    Py_buffer *view = &held->views[held->open];
    held->failed = !array || (view_doubles(array, view) < 0 && view_of_copy(array, view) < 0);
    if (held->failed) return rows;
    held->open++;
    int fits = view->ndim == 1 || view->ndim == 2;
    if (fits) rows = (Rows){view->buf, view->ndim == 2 ? view->shape[0] : 1, view->shape[view->ndim - 1]};
    fits = fits && (height == ANY || height == rows.height) && (count == ANY || count == rows.count);
    require(held, fits, "the arrays' shapes do not fit together");
    return rows;
}

static void clear(Rows rows) { memset(rows.at, 0, sizeof(double) * rows.height * rows.count); }

static void release_last(Held *held) { PyBuffer_Release(&held->views[--held->open]); }

/* Makes the array that the call will return, with its values not yet set. */
static Rows make(Held *held, PyObject **result, Py_ssize_t height, Py_ssize_t count) {
    *result = held->failed ? NULL : PyObject_CallFunction(numpy_empty, "((nn))", height, count);
    return hold(held, *result, height, count);
}

/* Closes every array, and hands over the result unless something failed. */
static PyObject *finish(Held *held, PyObject *result) {
    while (held->open) release_last(held);
    if (!held->failed) return result;
    Py_XDECREF(result);
    return NULL;
}
