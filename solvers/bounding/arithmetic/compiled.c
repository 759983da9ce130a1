/* The operations of portable.py, which explains them, with the same names and arguments. A test holds each against it.
 *
 * On a few hundred boxes NumPy spends most of its time in being called, and here one call does a whole operation.
 */

#include "arrays.h"
#include <math.h>

#ifdef __FAST_MATH__
#error "the bounds rest on infinities and NaN, which fast math does not keep"
#endif

#define EACH(i, n) for (Py_ssize_t i = 0; i < (n); i++)
#define ROW(rows, row) ((rows).at + (row) * (rows).count)
#define DOWN(rows) ROW(rows, 0)
#define UP(rows) ROW(rows, 1)
#define CENTRE(rows) ROW(rows, 0)
#define ERROR(rows) ROW(rows, (rows).height - 2)
#define SIZE(rows) ROW(rows, (rows).height - 1)

static double PAD; /* read from shapes.py */

/* NumPy's fmax and fmin pass over a NaN, and its maximum passes it on. */
static inline double f_max(double a, double b) { return a > b || b != b ? a : b; }
static inline double f_min(double a, double b) { return a < b || b != b ? a : b; }
static inline double maximum(double a, double b) { return a > b || a != a ? a : b; }

static inline double nan_as_no_limit(double value) { return value == value ? value : INFINITY; }
static inline double outward(double value) { return nan_as_no_limit(value + PAD * fabs(value)); }

static inline double radius(Rows plane, Py_ssize_t box) {
    double reach = 0.0;
    for (Py_ssize_t row = 1; row < plane.height - 1; row++) reach += fabs(ROW(plane, row)[box]);
    return reach;
}

static Rows hold_plane(Held *held, PyObject *array, Py_ssize_t count) {
    Rows plane = hold(held, array, ANY, count);
    require(held, plane.height >= 3, "a plane has a centre, an error and a size");
    return plane;
}

static Py_ssize_t common_length(Held *held, PyObject *terms, PyObject *weights, PyObject *roundings) {
    int lists = PyList_Check(terms) && PyList_Check(weights) && PyList_Check(roundings);
    Py_ssize_t length = lists ? PyList_Size(terms) : 0;
    require(held, lists && PyList_Size(weights) == length && PyList_Size(roundings) == length, "expected equal lists");
    return length;
}

/* A call with two arrays of one height, from which `fill` works out a third. */
static PyObject *from_pair(PyObject *arguments, Py_ssize_t height, Py_ssize_t made, void (*fill)(Rows, Rows, Rows)) {
    PyObject *first, *second, *result;
    if (!PyArg_ParseTuple(arguments, "OO", &first, &second)) return NULL;
    Held held = {0};
    Rows a = hold(&held, first, height, ANY), b = hold(&held, second, height, a.count);
    Rows value = make(&held, &result, made, a.count);
    if (!held.failed) fill(a, b, value);
    return finish(&held, result);
}

static void fill_between(Rows least, Rows most, Rows value) {
    EACH(box, value.count) {
        DOWN(value)[box] = outward(-least.at[box]);
        UP(value)[box] = outward(most.at[box]);
    }
}

static PyObject *interval_between(PyObject *module, PyObject *pair) { return from_pair(pair, 1, 2, fill_between); }

static PyObject *interval_sum(PyObject *module, PyObject *arguments) {
    PyObject *terms, *weights, *roundings, *result;
    Py_ssize_t count;
    if (!PyArg_ParseTuple(arguments, "OOOn", &terms, &weights, &roundings, &count)) return NULL;
    Held held = {0};
    Py_ssize_t length = common_length(&held, terms, weights, roundings);
    Rows total = make(&held, &result, 2, count);
    if (held.failed) return finish(&held, result);
    clear(total);
    EACH(i, length) {
        double weight = number_at(&held, weights, i), rounding = number_at(&held, roundings, i);
        Rows term = hold(&held, PyList_GetItem(terms, i), 2, count);
        if (held.failed) return finish(&held, result);
        EACH(row, 2) {
            const double *end = ROW(term, weight > 0 ? row : 1 - row);
            EACH(box, count) ROW(total, row)[box] += fabs(weight) * end[box] + rounding * fabs(end[box]);
        }
        release_last(&held);
    }
    EACH(i, 2 * count) total.at[i] = nan_as_no_limit(total.at[i]);
    return finish(&held, result);
}

static void fill_product(Rows a, Rows b, Rows value) {
    EACH(box, value.count) {
        double a_low = -DOWN(a)[box], a_high = UP(a)[box], b_low = -DOWN(b)[box], b_high = UP(b)[box];
        double lows = a_low * b_low, highs = a_high * b_high, low_high = a_low * b_high, high_low = a_high * b_low;
        DOWN(value)[box] = outward(-f_min(f_min(lows, highs), f_min(low_high, high_low)));
        UP(value)[box] = outward(f_max(f_max(lows, highs), f_max(low_high, high_low)));
    }
}

static PyObject *interval_product(PyObject *module, PyObject *pair) { return from_pair(pair, 2, 2, fill_product); }

/* The two ends come as the rows of one array. */
static PyObject *plane_range(PyObject *module, PyObject *plane) {
    PyObject *result;
    Held held = {0};
    Rows value = hold_plane(&held, plane, ANY), ends = make(&held, &result, 2, value.count);
    if (held.failed) return finish(&held, result);
    EACH(box, value.count) {
        double centre = CENTRE(value)[box], reach = radius(value, box);
        ROW(ends, 0)[box] = centre - reach;
        ROW(ends, 1)[box] = centre + reach;
    }
    return finish(&held, result);
}

static PyObject *plane_of_variable(PyObject *module, PyObject *arguments) {
    PyObject *first, *second, *result;
    Py_ssize_t height, row;
    if (!PyArg_ParseTuple(arguments, "OOnn", &first, &second, &height, &row)) return NULL;
    Held held = {0};
    require(&held, height >= 3 && 0 <= row && row < height - 2, "the plane has no such slope");
    Rows low = hold(&held, first, 1, ANY), high = hold(&held, second, 1, low.count);
    Rows value = make(&held, &result, height, low.count);
    if (held.failed) return finish(&held, result);
    clear(value);
    EACH(box, value.count) {
        CENTRE(value)[box] = (low.at[box] + high.at[box]) / 2;
        SIZE(value)[box] = maximum(-low.at[box], high.at[box]);
    }
    EACH(box, row ? value.count : 0) {
        ROW(value, row)[box] = (high.at[box] - low.at[box]) / 2;
        ERROR(value)[box] = PAD * SIZE(value)[box];
    }
    return finish(&held, result);
}

static PyObject *plane_sum(PyObject *module, PyObject *arguments) {
    PyObject *terms, *weights, *roundings, *result;
    Py_ssize_t height, count;
    if (!PyArg_ParseTuple(arguments, "OOOnn", &terms, &weights, &roundings, &height, &count)) return NULL;
    Held held = {0};
    require(&held, height >= 3, "a plane has a centre, an error and a size");
    Py_ssize_t length = common_length(&held, terms, weights, roundings);
    Rows total = make(&held, &result, height, count);
    if (held.failed) return finish(&held, result);
    clear(total);
    EACH(i, length) {
        double weight = number_at(&held, weights, i), rounding = number_at(&held, roundings, i);
        Rows term = hold(&held, PyList_GetItem(terms, i), height, count);
        if (held.failed) return finish(&held, result);
        EACH(flat, (height - 2) * count) total.at[flat] += weight * term.at[flat];
        EACH(box, count) ERROR(total)[box] += fabs(weight) * ERROR(term)[box] + rounding * SIZE(term)[box];
        EACH(box, count) SIZE(total)[box] += fabs(weight) * SIZE(term)[box] + rounding * SIZE(term)[box];
        release_last(&held);
    }
    return finish(&held, result);
}

static PyObject *plane_product(PyObject *module, PyObject *arguments) {
    PyObject *first, *second, *result;
    if (!PyArg_ParseTuple(arguments, "OO", &first, &second)) return NULL;
    Held held = {0};
    Rows a = hold_plane(&held, first, ANY), b = hold(&held, second, a.height, a.count);
    Rows value = make(&held, &result, a.height, a.count);
    if (held.failed) return finish(&held, result);
    for (Py_ssize_t row = 1; row < value.height - 2; row++) {
        EACH(box, value.count) {
            ROW(value, row)[box] = CENTRE(a)[box] * ROW(b, row)[box] + CENTRE(b)[box] * ROW(a, row)[box];
        }
    }
    EACH(box, value.count) {
        double size = SIZE(a)[box] * SIZE(b)[box];
        double carried = fabs(CENTRE(a)[box] * ERROR(b)[box]) + fabs(CENTRE(b)[box] * ERROR(a)[box]);
        double error = carried + radius(a, box) * radius(b, box) + PAD * size;
        CENTRE(value)[box] = CENTRE(a)[box] * CENTRE(b)[box];
        ERROR(value)[box] = error;
        SIZE(value)[box] = size + error;
    }
    return finish(&held, result);
}

static void fill_band(Rows points, Rows values, Rows band) {
    EACH(box, band.count) {
        double low = ROW(points, 0)[box], high = ROW(points, 2)[box];
        double first = ROW(values, 0)[box], centre = ROW(values, 1)[box], last = ROW(values, 2)[box];
        ROW(band, 0)[box] = (last - first) / (high - low + 1e-300);
        ROW(band, 1)[box] = centre;
        ROW(band, 2)[box] = fabs((first + last) / 2 - centre);
        ROW(band, 3)[box] = maximum(maximum(fabs(first), fabs(centre)), fabs(last));
    }
}

static PyObject *chord_band(PyObject *module, PyObject *pair) { return from_pair(pair, 3, 4, fill_band); }

static PyObject *plane_through(PyObject *module, PyObject *arguments) {
    PyObject *first, *second, *third, *result;
    if (!PyArg_ParseTuple(arguments, "OOO", &first, &second, &third)) return NULL;
    Held held = {0};
    Rows band = hold(&held, first, 4, ANY), middle = hold(&held, second, 1, band.count);
    Rows a = hold_plane(&held, third, band.count), value = make(&held, &result, a.height, a.count);
    if (held.failed) return finish(&held, result);
    const double *slope = ROW(band, 0), *centre = ROW(band, 1), *sag = ROW(band, 2), *size = ROW(band, 3);
    EACH(row, value.height) EACH(box, value.count) ROW(value, row)[box] = slope[box] * ROW(a, row)[box];
    EACH(box, value.count) {
        CENTRE(value)[box] = centre[box] + slope[box] * (CENTRE(a)[box] - middle.at[box]);
        ERROR(value)[box] = fabs(ERROR(value)[box]) + sag[box] + PAD * (size[box] + fabs(SIZE(value)[box]));
        SIZE(value)[box] = fabs(CENTRE(value)[box]) + radius(value, box);
    }
    return finish(&held, result);
}

static PyMethodDef operations[] = {
    {"interval_between", interval_between, METH_VARARGS, NULL},
    {"interval_sum", interval_sum, METH_VARARGS, NULL},
    {"interval_product", interval_product, METH_VARARGS, NULL},
    {"plane_range", plane_range, METH_O, NULL},
    {"plane_of_variable", plane_of_variable, METH_VARARGS, NULL},
    {"plane_sum", plane_sum, METH_VARARGS, NULL},
    {"plane_product", plane_product, METH_VARARGS, NULL},
    {"chord_band", chord_band, METH_VARARGS, NULL},
    {"plane_through", plane_through, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "compiled", "portable.py, in C.", -1, operations};

static int read_pad(void) {
    PyObject *shapes = PyImport_ImportModule("freshload.solvers.bounding.shapes");
    PyObject *pad = shapes ? PyObject_GetAttrString(shapes, "PAD") : NULL;
    PAD = pad ? PyFloat_AsDouble(pad) : -1.0;
    Py_XDECREF(shapes);
    Py_XDECREF(pad);
    return PyErr_Occurred() ? -1 : 0;
}

PyMODINIT_FUNC PyInit_compiled(void) {
    return import_numpy() < 0 || read_pad() < 0 ? NULL : PyModule_Create(&definition);
}
