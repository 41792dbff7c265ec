#include "fixed_order.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <queue>

#include "lanes.hpp"

namespace npasa {
namespace {

// Calls `visit` with the length as a constant, so that the loops over a thin column unroll.
template <int Length = 0, class Visit>
NPASA_INLINE void with_length(int length, Visit visit) {
  if (length == Length) visit(std::integral_constant<int, Length>{});
  else if constexpr (Length < kLongestThin) with_length<Length + 1>(length, visit);
}

}  // namespace

FixedOrderLdl::FixedOrderLdl(const Lists& lower, const Layout& layout, const DenseKernels& dense)
    : lower_(lower), layout_(layout), dense_(dense), values_(allocate(layout.size + kOverhang, "the factors")),
      pivots_(layout.panel_of.size()), work_(layout.tallest + kOverhang) {
  std::fill_n(values_.get() + layout.size, kOverhang, 0.0);
}

int FixedOrderLdl::factor(Entries entries, int most, int threads, Watch& watch) {
  load(entries, watch);
  const int negative = factor_thin(most, watch);
  if (negative == kSingular || negative > most || layout_.panels.empty()) return negative;
  const int more = factor_panels(layout_, dense_, values_.get(), pivots_.data(), most - negative, threads, watch);
  return more == kSingular ? kSingular : negative + more;
}

void FixedOrderLdl::load(Entries entries, Watch& watch) {
  constexpr int kColumnsAtOnce = 64;  // so that what was cleared is still in the cache
  const int order = lower_.size();
  const int *const starts = lower_.starts.data(), *const depths = layout_.entry_depths.data();
  for (int first = 0; first < order; first += kColumnsAtOnce) {
    const int end = std::min(order, first + kColumnsAtOnce);
    const std::size_t from = layout_.diagonals[first], to = end < order ? layout_.diagonals[end] : layout_.size;
    std::fill(values_.get() + from, values_.get() + to, 0.0);
    for (int k = first; k < end; ++k) {
      double* const column = values_.get() + layout_.diagonals[k];
      column[0] = entries.diagonal[k];
      for (int slot = starts[k]; slot < starts[k + 1]; ++slot) column[depths[slot]] = entries.below[slot];
    }
    watch.spend(static_cast<double>(to - from));
  }
}

// Each column subtracts its outer product from the later ones, at places that the layout has listed.
int FixedOrderLdl::factor_thin(int most, Watch& watch) {
  double *const values = values_.get(), *column = values;
  const std::size_t* const diagonals = layout_.diagonals.data();
  const int* rows = layout_.rows.data();
  const std::uint16_t* depth = layout_.thin_targets.data();
  int negative = 0;
  for (int k = 0; k < layout_.thin; ++k) {
    if (!is_usable(column[0])) return kSingular;
    if ((negative += column[0] < 0) > most) break;
    const double inverse = column[0] = 1 / column[0];
    with_length(layout_.lengths[k], [&](auto length) {
      std::array<double, length + 1> undivided;
      for (int i = 1; i <= length; ++i) undivided[i] = column[i];
      for (int j = 1; j <= length; ++j) {
        double* const target = values + diagonals[rows[j]];
        const double multiplier = column[j] = undivided[j] * inverse;
        target[0] -= multiplier * undivided[j];
        for (int i = j + 1; i <= length; ++i) target[*depth++] -= multiplier * undivided[i];
      }
      column += length + 1;
      rows += length + 1;
    });
    if (k % 1024 == 1023) watch.spend(5e4);
  }
  return negative;
}

Trapezoid FixedOrderLdl::trapezoid(const Panel& p) const {
  return {values_.get() + layout_.diagonals[p.first], layout_.rows.data() + p.rows, p.width, p.height};
}

std::vector<int> FixedOrderLdl::forward_along_paths(const std::vector<int>& places, double* x) {
  std::priority_queue<int, std::vector<int>, std::greater<>> waiting;
  for (const int place : places) waiting.push(layout_.block_of(place));
  std::vector<int> reached;
  while (!waiting.empty()) {
    const int block = waiting.top();
    while (!waiting.empty() && waiting.top() == block) waiting.pop();
    const Panel p = layout_.block(block);
    if (block >= layout_.thin) {
      dense_.forward(trapezoid(p), x, work_.data());
    } else {
      const double* const column = values_.get() + p.rows;
      for (int i = 1; i < p.height; ++i) x[layout_.rows[p.rows + i]] -= column[i] * x[block];
    }
    for (int k = p.first; k < p.first + p.width; ++k)
      if (x[k] != 0) reached.push_back(k);
    if (const int parent = layout_.parent(block); parent >= 0) waiting.push(parent);
  }
  return reached;
}

void FixedOrderLdl::solve_in_place(double* x) {
  const int thin = layout_.thin;
  const std::uint8_t* const lengths = layout_.lengths.data();
  const double* column = values_.get();
  const int* rows = layout_.rows.data();
  for (int k = 0; k < thin; ++k)
    with_length(lengths[k], [&](auto length) {
      NPASA_PREFETCH(column, 256);
      const double known = x[k];
      for (int i = 1; i <= length; ++i) x[rows[i]] -= column[i] * known;
      column += length + 1;
      rows += length + 1;
    });
  for (const Panel& p : layout_.panels) dense_.forward(trapezoid(p), x, work_.data());
  for (std::size_t k = 0; k < pivots_.size(); ++k) x[thin + k] /= pivots_[k];
  for (auto p = layout_.panels.rbegin(); p != layout_.panels.rend(); ++p)
    dense_.backward(trapezoid(*p), x, work_.data());
  for (int k = thin - 1; k >= 0; --k)
    with_length(lengths[k], [&](auto length) {
      column -= length + 1;
      rows -= length + 1;
      NPASA_PREFETCH(column, -256);
      double rest = x[k] * column[0];
      for (int i = length; i >= 1; --i) rest -= column[i] * x[rows[i]];
      x[k] = rest;
    });
}

}  // namespace npasa
