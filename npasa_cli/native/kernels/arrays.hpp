// NumPy arrays as arguments and results.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <algorithm>
#include <stdexcept>
#include <vector>

namespace npasa {

namespace nb = nanobind;

template <class T>
using In = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
template <class T>
using Out = nb::ndarray<nb::numpy, T, nb::ndim<1>>;

template <class T>
Out<T> new_array(std::size_t size) {
  T* data = new T[size + 1];
  return Out<T>(data, {size}, nb::capsule(data, [](void* block) noexcept { delete[] static_cast<T*>(block); }));
}

inline Out<double> zeros(std::size_t size) {
  Out<double> array = new_array<double>(size);
  std::fill_n(array.data(), size, 0.0);
  return array;
}

template <class T>
Out<T> copy_of(const T* data, std::size_t size) {
  Out<T> array = new_array<T>(size);
  std::copy(data, data + size, array.data());
  return array;
}

template <class T>
const T* sized(const In<T>& array, std::size_t size) {
  if (array.size() != size) throw std::invalid_argument("an array has the wrong length");
  return array.data();
}

inline const int* below(const In<int>& indices, int limit) {
  const int* const index = indices.data();
  int outside = 0;  // without an early exit, so that the loop takes whole vectors
  for (std::size_t k = 0, end = indices.size(); k < end; ++k) outside |= (index[k] < 0) | (index[k] >= limit);
  if (outside)
    throw std::invalid_argument("an index is out of range");
  return indices.data();
}

inline std::vector<int> index_vector(const In<int>& indices, int limit) {
  const int* data = below(indices, limit);
  return {data, data + indices.size()};
}

void bind_system(nb::module_& module);
void bind_products(nb::module_& module);
void bind_barrier(nb::module_& module);
void bind_vectors(nb::module_& module);
void bind_sizes(nb::module_& module);
void bind_numerals(nb::module_& module);
void bind_inverse(nb::module_& module);
void bind_forces(nb::module_& module);
void bind_singletons(nb::module_& module);
void bind_faces(nb::module_& module);
void bind_residuals(nb::module_& module);

}  // namespace npasa
