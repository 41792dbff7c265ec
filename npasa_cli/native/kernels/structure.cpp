#include "structure.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <numeric>

namespace npasa {

Structure::Structure(int variables, int constraints, Triplets hessian, Triplets jacobian)
    : n(variables), m(constraints), position(order()) {
  std::iota(position.begin(), position.end(), 0);
  compress(hessian, jacobian);
  if (order() == 0) return;
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int> pivots;
  {
    using Graph = Eigen::SparseMatrix<signed char>;
    std::vector<signed char> ones(rows.size(), 1);
    const Graph upper = Eigen::Map<Graph>(order(), order(), rows.size(), starts.data(), rows.data(), ones.data());
    Eigen::AMDOrdering<int>()(upper.selfadjointView<Eigen::Upper>(), pivots);
  }
  for (int k = 0; k < order(); ++k) position[pivots.indices()[k]] = k;
  compress(hessian, jacobian);
  count_fill();
}

// Two counting sorts, by row and then by column, which merge repeated entries and record where each one went.
void Structure::compress(Triplets hessian, Triplets jacobian) {
  const auto each_entry = [&](auto visit) {
    const auto ordered = [&](int a, int b, int entry) {
      visit(std::min(position[a], position[b]), std::max(position[a], position[b]), entry);
    };
    int entry = 0;
    for (std::size_t k = 0; k < hessian.size; ++k) ordered(hessian.rows[k], hessian.columns[k], entry++);
    for (std::size_t k = 0; k < jacobian.size; ++k) ordered(n + jacobian.rows[k], jacobian.columns[k], entry++);
    for (int k = 0; k < order(); ++k) ordered(k, k, entry++);
  };
  const std::size_t total = hessian.size + jacobian.size + order();
  std::vector<int> row_end(order() + 1), column_of(total), entry_of(total);
  each_entry([&](int row, int, int) { ++row_end[row + 1]; });
  std::partial_sum(row_end.begin(), row_end.end(), row_end.begin());
  each_entry([&](int row, int column, int entry) {
    column_of[row_end[row]] = column;
    entry_of[row_end[row]++] = entry;
  });

  const auto each_sorted = [&](auto visit) {
    std::vector<int> last_row(order(), -1);
    for (int row = 0, k = 0; row < order(); ++row)
      for (; k < row_end[row]; ++k) {
        visit(row, column_of[k], entry_of[k], last_row[column_of[k]] != row);
        last_row[column_of[k]] = row;
      }
  };
  starts.assign(order() + 1, 0);
  each_sorted([&](int, int column, int, bool is_new) { starts[column + 1] += is_new; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  rows.resize(starts.back());
  hessian_slot.resize(hessian.size);
  jacobian_slot.resize(jacobian.size);
  std::vector<int> next(starts);
  each_sorted([&](int row, int column, std::size_t entry, bool is_new) {
    if (is_new) rows[next[column]++] = row;
    if (entry < hessian.size) hessian_slot[entry] = next[column] - 1;
    else if (entry < hessian.size + jacobian.size) jacobian_slot[entry - hessian.size] = next[column] - 1;
  });
}

// Row k of the factor is the union of the elimination tree's paths from the entries of column k.
void Structure::count_fill() {
  std::vector<int> parent(order(), -1), visited(order(), -1), count(order(), 0);
  for (int k = 0; k < order(); ++k) {
    visited[k] = k;
    for (int slot = starts[k]; slot < starts[k + 1]; ++slot)
      for (int i = rows[slot]; visited[i] != k; i = parent[i]) {
        if (parent[i] < 0) parent[i] = k;
        ++count[i];
        visited[i] = k;
      }
  }
  for (const double length : count) {
    fill += length;
    flops += length * length;
  }
}

}  // namespace npasa
