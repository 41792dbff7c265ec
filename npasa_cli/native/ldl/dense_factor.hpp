// Products and the factorisation of a panel, on tiles of Tall vectors of L lanes by Wide columns held in registers.
#pragma once

#include <algorithm>

#include "dense.hpp"
#include "lanes.hpp"

namespace npasa {

template <int L, int Tall, int Wide>
NPASA_INLINE void subtract_tile(const Product& p, const double* left, std::size_t stride, const double* right,
                                int right_stride, int row, int column) {
  typename Lanes<L>::Vector sums[Wide][Tall] = {};
  for (int k = 0; k < p.depth; ++k, left += stride, right += right_stride) {
    typename Lanes<L>::Vector part[Tall];
    NPASA_UNROLL for (int v = 0; v < Tall; ++v) part[v] = NPASA_READ(L, left + v * L);
    NPASA_UNROLL for (int j = 0; j < Wide; ++j)
      NPASA_UNROLL for (int v = 0; v < Tall; ++v) sums[j][v] += part[v] * right[j];
  }
  const int columns = std::min(Wide, p.columns - column);
  double* targets[Wide];
  NPASA_UNROLL for (int j = 0; j < Wide; ++j)
    targets[j] = p.target + (j >= columns ? 0 : p.places ? p.places[column + j] : column + j) * p.target_stride;
  NPASA_UNROLL for (int v = 0; v < Tall; ++v) {
    const int first = row + v * L, count = std::min(L, p.rows - first);
    if (count == L && (!p.places || p.places[first + L - 1] - p.places[first] == L - 1)) {
      const int place = p.places ? p.places[first] : first;
      NPASA_UNROLL for (int j = 0; j < Wide; ++j)
        if (j < columns) NPASA_WRITE(L, targets[j] + place) -= sums[j][v];
      continue;
    }
    double spilled[Wide][L];
    NPASA_UNROLL for (int j = 0; j < Wide; ++j) NPASA_WRITE(L, spilled[j]) = sums[j][v];
    for (int i = 0; i < count; ++i) {
      const int place = p.places ? p.places[first + i] : first + i;
      NPASA_UNROLL for (int j = 0; j < Wide; ++j)
        if (j < columns) targets[j][place] -= spilled[j][i];
    }
  }
}

// The tiles of one band of rows, as far as the diagonal.
template <int L, int Tall, int Wide>
NPASA_INLINE void subtract_band(const Product& p, int row, Packing& packing) {
  const int columns = std::min(p.columns, row + Tall * L);
  const double* left = p.left + row;
  std::size_t stride = p.stride;
  if (columns > 2 * Wide) {
    for (int k = 0; k < p.depth; ++k)
      NPASA_UNROLL for (int v = 0; v < Tall; ++v)
        NPASA_WRITE(L, packing.left + (k * Tall + v) * L) = NPASA_READ(L, left + k * stride + v * L);
    left = packing.left;
    stride = Tall * L;
  }
  for (int j = 0; j < columns; j += Wide) {
    const double* right = packing.right + j * p.depth;
    if (columns - j > Wide / 2) subtract_tile<L, Tall, Wide>(p, left, stride, right, Wide, row, j);
    else subtract_tile<L, Tall, Wide / 2>(p, left, stride, right, Wide, row, j);
  }
}

template <int L, int Wide>
NPASA_INLINE void subtract_product(const Product& given, Packing& packing) {
  const Product p = given;  // which no store can then be thought to change
  double* packed = packing.right;
  for (int j = 0; j < p.columns; j += Wide)
    for (int k = 0; k < p.depth; ++k, packed += Wide)
      NPASA_UNROLL for (int i = 0; i < Wide; i += L)
        NPASA_WRITE(L, packed + i) = NPASA_READ(L, p.right + k * p.stride + j + i) * (p.scale ? p.scale[k] : 1.0);
  int row = 0;
  for (; p.rows - row > 2 * L; row += 3 * L) subtract_band<L, 3, Wide>(p, row, packing);
  if (p.rows - row > L) subtract_band<L, 2, Wide>(p, row, packing);
  else if (p.rows > row) subtract_band<L, 1, Wide>(p, row, packing);
}

constexpr int kStrip = 8;  // columns that are factorised without a product

// Divides L rows of a strip by the transpose of its factorised head.
template <int L>
NPASA_INLINE void divide_rows(double* rows, const double* head, std::size_t stride, int width, const double* inverses) {
  typename Lanes<L>::Vector undivided[kStrip] = {};
  NPASA_UNROLL for (int j = 0; j < kStrip; ++j) {
    if (j >= width) break;
    undivided[j] = NPASA_READ(L, rows + j * stride);
    NPASA_UNROLL for (int k = 0; k < j; ++k) undivided[j] -= undivided[k] * head[k * stride + j];
    NPASA_WRITE(L, rows + j * stride) = undivided[j] * inverses[j];
  }
}

template <int L>
NPASA_INLINE void factor_panel(double* panel, int width, int height, double* pivots, Packing& packing,
                               void (*subtract)(const Product&, Packing&)) {
  const std::size_t stride = height;
  for (int first = 0; first < width; first += kStrip) {
    const int strip = std::min(kStrip, width - first), rows = height - first;
    double* const head = panel + first * stride + first;
    if (first)
      subtract({panel + first, panel + first, stride, pivots, rows, strip, first, head, stride, nullptr}, packing);
    double inverses[kStrip];
    for (int j = 0; j < strip; ++j) {
      double* const column = head + j * stride;
      inverses[j] = 1 / (pivots[first + j] = column[j]);
      for (int k = strip - 1; k > j; --k) {
        const double undivided = column[k];
        column[k] *= inverses[j];
        for (int i = k; i < strip; ++i) head[k * stride + i] -= column[i] * undivided;
      }
    }
    int i = strip;
    for (; i + L <= rows; i += L) divide_rows<L>(head + i, head, stride, strip, inverses);
    for (; i < rows; ++i) divide_rows<1>(head + i, head, stride, strip, inverses);
  }
}

}  // namespace npasa
