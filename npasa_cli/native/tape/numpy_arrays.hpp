// NumPy arrays through the buffer protocol, which costs a fraction of nanobind's ndarray on each call.
#pragma once

#include <nanobind/nanobind.h>

#include <algorithm>
#include <cstring>

#include "basics.hpp"

namespace npasa {

namespace nb = nanobind;

// Set when the module is imported, and never released.
inline nb::handle numpy_empty, numpy_contiguous;

// A read-only view of a vector of reals. Anything else that NumPy can convert is copied.
class InputVector {
public:
    InputVector(nb::handle source, Index size, const char* name) {
        if (!view_reals(source) && !view_reals(numpy_contiguous(source, "float64")))
            throw nb::type_error((std::string(name) + " must be an array of real numbers").c_str());
        if (view.ndim == 1 && view.shape[0] == size) return;
        PyBuffer_Release(&view);
        throw nb::value_error((std::string(name) + " must be a vector of length " + std::to_string(size)).c_str());
    }
    InputVector(const InputVector&) = delete;
    ~InputVector() { PyBuffer_Release(&view); }

    const double* data() const { return static_cast<const double*>(view.buf); }

private:
    bool view_reals(nb::handle source) {
        if (PyObject_GetBuffer(source.ptr(), &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) != 0) {
            PyErr_Clear();
            return false;
        }
        if (std::strcmp(view.format, "d") == 0) return true;
        PyBuffer_Release(&view);
        return false;
    }

    Py_buffer view;
};

// A new array that owns its memory. `dtype` is null for reals.
template <class Value>
struct OutputVector {
    explicit OutputVector(std::size_t size, const char* dtype = nullptr)
        : array(dtype ? numpy_empty(size, dtype) : numpy_empty(size)) {
        Py_buffer view;
        if (PyObject_GetBuffer(array.ptr(), &view, PyBUF_WRITABLE) != 0) throw nb::python_error();
        data = static_cast<Value*>(view.buf);
        PyBuffer_Release(&view);
    }

    nb::object array;
    Value* data;
};

template <class Value>
nb::object to_numpy(const List<Value>& values, const char* dtype = nullptr) {
    const OutputVector<Value> out(values.size(), dtype);
    std::copy(values.begin(), values.end(), out.data);
    return out.array;
}

// The row and the column of each entry of a matrix stored by rows.
inline nb::tuple pattern_to_numpy(const Indices& start, const Indices& columns) {
    const OutputVector<Index> rows(columns.size(), "int32");
    for (Index row = 0; row + 1 < length(start); ++row)
        std::fill(rows.data + start[row], rows.data + start[row + 1], row);
    return nb::make_tuple(rows.array, to_numpy(columns, "int32"));
}

}  // namespace npasa
