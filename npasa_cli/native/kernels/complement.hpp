// The Schur complement that lets one factorisation serve on faces near its own.
#pragma once

#include "products.hpp"
#include "system.hpp"

namespace npasa {

// How some entries of z answer each other on the face that `system` has factorised. A push on a free entry, or a step
// of a held one, changes the step of each free entry and the force on each held one.
class Complement {
 public:
  Complement(System& system, const Products& products, const Blocks& blocks)
      : system_(system), products_(products), blocks_(blocks) {}

  void add(const std::vector<int>& entries, Watch& watch) {
    if (!border_) border_.emplace(products_.n() + products_.m());
    const std::vector<SparseVector> columns = right_hand_sides(entries);
    const std::size_t old = members.size();
    members.insert(members.end(), entries.begin(), entries.end());
    const std::vector<int> member_at = numbered_if_outside(members);
    for (std::size_t k = 0; k < entries.size(); ++k) {
      const SparseVector& column = columns[k];
      Dense& row = lower_.emplace_back(old + k + 1);
      system_.append(*border_, column, row.data(), watch);
      // Members that are outside the factorised matrix also act on each other directly.
      for (std::size_t e = 0; e < column.places.size(); ++e)
        if (const std::size_t other = member_at[column.places[e]]; other < row.size())
          row[other] += is_variable(column.places[e]) ? column.values[e] : -column.values[e];
    }
  }

  // By rows.
  Dense matrix() const {
    const std::size_t size = members.size();
    Dense result(size * size);
    for (std::size_t i = 0; i < size; ++i)
      for (std::size_t j = 0; j < size; ++j)
        result[i * size + j] = (blocks_.held[members[i]] ? -1 : 1) * lower_[std::max(i, j)][std::min(i, j)];
    return result;
  }

  std::vector<int> members;

 private:
  bool is_variable(std::size_t entry) const { return entry < products_.n(); }
  // A held variable or a free slack has no part in the factorised matrix.
  bool is_outside(int entry) const { return blocks_.held[entry] == is_variable(entry); }
  // Among the variables and rows, where a slack stands for its row.
  int place_of(int entry) const { return is_variable(entry) ? entry : products_.n() + products_.row_of_slack(entry); }

  // For each place: which of these entries has it, if that one is outside; and otherwise −1.
  std::vector<int> numbered_if_outside(const std::vector<int>& entries) const {
    std::vector<int> numbers(products_.n() + products_.m(), -1);
    for (std::size_t k = 0; k < entries.size(); ++k)
      if (is_outside(entries[k])) numbers[place_of(entries[k])] = static_cast<int>(k);
    return numbers;
  }

  // What a unit push or step of each entry puts on the variables and rows.
  std::vector<SparseVector> right_hand_sides(const std::vector<int>& entries) const {
    std::vector<SparseVector> columns(entries.size());
    const auto put = [&](int column, int place, double value) {
      if (column < 0) return;
      columns[column].places.push_back(place);
      columns[column].values.push_back(value);
    };
    for (int k = 0; k < static_cast<int>(entries.size()); ++k)
      if (!is_outside(entries[k])) put(k, place_of(entries[k]), 1);
      else if (is_variable(entries[k])) put(k, entries[k], -blocks_.diagonal[entries[k]]);
    if (std::none_of(entries.begin(), entries.end(), [&](int entry) { return is_outside(entry); })) return columns;
    const std::vector<int> column_of = numbered_if_outside(entries);
    const int n = static_cast<int>(products_.n());
    products_.each_of_hessian([&](std::size_t k, int row, int column) {
      if (!std::isfinite(blocks_.hessian[k])) return;
      put(column_of[column], row, -blocks_.hessian[k]);
      if (row != column) put(column_of[row], column, -blocks_.hessian[k]);
    });
    products_.each_of_jacobian([&](std::size_t k, int row, int variable) {
      put(column_of[variable], n + row, -blocks_.jacobian[k]);
      put(column_of[n + row], variable, blocks_.jacobian[k]);
    });
    return columns;
  }

  System& system_;
  const Products& products_;
  const Blocks blocks_;
  std::optional<Border> border_;
  std::vector<Dense> lower_;  // the triangle of a symmetric matrix, which differs from the answers only in signs
};

}  // namespace npasa
