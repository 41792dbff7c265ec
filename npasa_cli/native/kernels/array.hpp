// A NumPy vector as an argument or a result. nanobind's own ndarray goes through DLPack, which costs more than a small
// model's whole kernel, so this reads the fields that NumPy's stable C interface has fixed at the head of each array.
#pragma once

#include <nanobind/nanobind.h>

#include <type_traits>

namespace npasa {

namespace nb = nanobind;

struct NumpyFields {
  static constexpr int kContiguousAndAligned = 0x101;
  PyObject head;
  void* data;
  int axes;
  Py_ssize_t *lengths, *strides;
  PyObject *base, *dtype;
  int flags;
};

// Set when the module is imported, and never released.
inline nb::handle numpy_type, numpy_empty, numpy_array;
template <class T>
inline nb::handle numpy_dtype;

// T is const for an argument. Copies share the entries, and need the GIL.
template <class T>
class Array {
 public:
  Array() = default;
  explicit Array(nb::object array)
      : array_(std::move(array)), data_(static_cast<T*>(fields(array_).data)), size_(fields(array_).lengths[0]) {}

  static const NumpyFields& fields(nb::handle array) { return *reinterpret_cast<const NumpyFields*>(array.ptr()); }
  T* data() const { return data_; }
  std::size_t size() const { return size_; }
  T& operator()(std::size_t k) const { return data_[k]; }
  nb::handle handle() const { return array_; }

 private:
  nb::object array_;
  T* data_ = nullptr;
  std::size_t size_ = 0;
};

inline void import_numpy() {
  const nb::module_ numpy = nb::module_::import_("numpy");
  const auto kept = [](nb::object object) { return object.release(); };
  numpy_type = kept(numpy.attr("ndarray")), numpy_empty = kept(numpy.attr("empty")), numpy_array = kept(numpy.attr("array"));
  numpy_dtype<double> = kept(numpy.attr("dtype")("float64"));
  numpy_dtype<int> = kept(numpy.attr("dtype")("intc"));
  numpy_dtype<bool> = kept(numpy.attr("dtype")("bool"));
  const nb::object sample = numpy_empty(3, numpy_dtype<int>);
  const NumpyFields& seen = Array<int>::fields(sample);
  if (seen.dtype != numpy_dtype<int>.ptr() || seen.axes != 1 || seen.lengths[0] != 3)
    throw nb::import_error("this version of NumPy lays out its arrays in a way that npasa does not know");
}

}  // namespace npasa

// A vector of another type, or with gaps, is copied.
template <class T>
struct nanobind::detail::type_caster<npasa::Array<T>> {
  NB_TYPE_CASTER(npasa::Array<T>, const_name("numpy.ndarray"))

  template <class Flags>
  bool from_python(handle source, Flags, cleanup_list*) noexcept {
    if (!PyObject_TypeCheck(source.ptr(), reinterpret_cast<PyTypeObject*>(npasa::numpy_type.ptr()))) return false;
    const npasa::NumpyFields& given = Value::fields(source);
    if (given.axes != 1) return false;
    PyObject* const dtype = npasa::numpy_dtype<std::remove_const_t<T>>.ptr();
    const bool fits = given.dtype == dtype && (given.flags & given.kContiguousAndAligned) == given.kContiguousAndAligned;
    object array = fits ? borrow(source) : steal(PyObject_CallFunctionObjArgs(npasa::numpy_array.ptr(), source.ptr(), dtype, nullptr));
    if (!array.is_valid()) return PyErr_Clear(), false;
    value = Value(std::move(array));
    return true;
  }

  static handle from_cpp(const Value& array, rv_policy, cleanup_list*) noexcept { return array.handle().inc_ref(); }
};
