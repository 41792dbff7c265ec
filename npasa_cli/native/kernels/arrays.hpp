// NumPy arrays as arguments and results.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <stdexcept>
#include <tuple>
#include <vector>

#include "array.hpp"

namespace npasa {

template <class T>
using In = Array<const T>;
template <class T>
using Out = Array<T>;

template <class T>
Out<T> new_array(std::size_t size) {
  return Out<T>(std::is_same_v<T, double> ? numpy_empty(size) : numpy_empty(size, numpy_dtype<T>));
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

// Vectors of one length, which start as zeros and go to Python as a tuple.
template <std::size_t Count>
class Table {
 public:
  explicit Table(std::size_t size) {
    for (Out<double>& vector : vectors_) vector = zeros(size);
  }
  double* operator[](std::size_t k) { return vectors_[k].data(); }
  nb::tuple release() const { return std::apply([](const auto&... each) { return nb::make_tuple(each...); }, vectors_); }

 private:
  std::array<Out<double>, Count> vectors_;
};

struct Norms {
  double largest, total;
};

// In four lanes, so that no operation waits for the one before.
inline Norms norms_of(const double* data, std::size_t size) {
  double most[4] = {}, sum[4] = {};
  const auto take = [&](int lane, double entry) {
    most[lane] = std::max(most[lane], std::abs(entry));
    sum[lane] += std::abs(entry);
  };
  std::size_t k = 0;
  for (; k + 4 <= size; k += 4)
    for (int lane = 0; lane < 4; ++lane) take(lane, data[k + lane]);
  for (; k < size; ++k) take(0, data[k]);
  return {std::max({most[0], most[1], most[2], most[3]}), (sum[0] + sum[1]) + (sum[2] + sum[3])};
}

// The largest entry in size; NaN if there is one.
inline double largest_of(const double* data, std::size_t size) {
  const Norms norms = norms_of(data, size);
  return std::isnan(norms.total) ? NAN : norms.largest;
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
void bind_reduction(nb::module_& module);
void bind_faces(nb::module_& module);
void bind_residuals(nb::module_& module);
void bind_form(nb::module_& module);

}  // namespace npasa
