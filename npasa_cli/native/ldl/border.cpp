#include "border.hpp"

#include <algorithm>

#include "lanes.hpp"

namespace npasa {

// L⁻¹b is zero off the paths from b's entries to the root of the tree, so this costs a small part of a solve.
void Border::append(const SparseVector& column, FixedOrderLdl& factors, double* products, Watch& watch) {
  for (std::size_t k = 0; k < column.places.size(); ++k) dense_[column.places[k]] += column.values[k];
  SparseVector half;
  half.places = factors.forward_along_paths(column.places, dense_.data());
  half.values.reserve(half.places.size());
  for (const int place : half.places) {
    half.values.push_back(dense_[place]);
    dense_[place] *= factors.inverse_pivot(place);
  }
  halves_.push_back(std::move(half));
  multiply(products, watch);
  for (const int place : halves_.back().places) dense_[place] = 0;
}

void Border::append(const SparseVector& column, PivotingLdl& factors, double* products, Watch& watch) {
  for (std::size_t k = 0; k < column.places.size(); ++k) dense_[column.places[k]] += column.values[k];
  factors.solve_in_place(dense_.data());
  halves_.push_back(column);
  multiply(products, watch);
  std::fill(dense_.begin(), dense_.end(), 0.0);
  watch.spend(20.0 * static_cast<double>(dense_.size()));
}

void Border::multiply(double* products, Watch& watch) const {
  for (const SparseVector& half : halves_) {
    const std::size_t length = half.places.size();
    *products++ = sum_of(length, [&](std::size_t k) { return half.values[k] * dense_[half.places[k]]; });
    watch.spend(static_cast<double>(length));
  }
}

}  // namespace npasa
