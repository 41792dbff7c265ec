#include "substitution.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "grouped.hpp"

namespace npasa {
namespace {

constexpr double kGrowth = 1e3;     // a definition may magnify rounding by this, which leaves 13 digits
constexpr double kResidue = 2e-15;  // a sum that is this share of its terms is what rounding left of a zero
constexpr int kLongest = 16;        // terms of a definition: more would crowd any row that it enters
constexpr int kSpared = 16;         // entries of the Newton matrix that are worth a variable and a row

// Adds up, and knows when all that is left is rounding.
struct Sum {
  double total = 0, size = 0;
  void add(double term) { total += term, size += std::abs(term); }
  double value() const { return std::abs(total) <= kResidue * size && size < INFINITY ? 0 : total; }
};

class Search {
 public:
  Search(const Linearised& model, Substitution& found)
      : model_(model), found_(found), is_open_(model.n), has_gone_(model.m), lengths_(model.m), uses_(model.n),
        curvatures_(model.n), sums_(model.n) {
    found.terms.reserve(model.n);
    for (int j = 0; j < model.n; ++j) {
      expansion_.clear();
      if ((is_open_[j] = is_free(j))) expansion_.push_back({j, 1});
      write(j, is_free(j) ? 0 : model.lower[j]);
      found.lower[j] = {model.lower[j], j}, found.upper[j] = {model.upper[j], j};
    }
    for (std::size_t k = 0; k < model.hessian.size; ++k)
      ++curvatures_[model.hessian.rows[k]], ++curvatures_[model.hessian.columns[k]];
    each_free_entry([&](int row, int j, int) { ++lengths_[row], ++uses_[j]; });
    linear_entries_ = grouped(model.m, [&](auto add) {
      each_free_entry([&](int row, int, int k) {
        if (model.linear[row]) add(row, k);
      });
    });
  }

  // Each definition sends the search on to the rows of its variables, so that a tree of such rows gets a single root.
  void define_by_short_rows() {
    const auto is_short = [&](int row) { return lengths_[row] <= 2 && is_equation(row); };
    const Lists short_rows = grouped(model_.n, [&](auto add) {
      each_free_entry([&](int row, int j, int) {
        if (is_short(row)) add(j, row);
      });
    });
    std::vector<int> pending;
    for (int first = 0; first < model_.m; ++first)
      for (pending.assign(1, first); !pending.empty();) {
        const int row = pending.back();
        pending.pop_back();
        if (!is_short(row)) continue;
        define_by(row);
        for (const int j : just_closed_) pending.insert(pending.end(), short_rows[j].begin(), short_rows[j].end());
      }
  }

  void define_by_long_rows() {
    const auto may_go = [&](int k) { return is_unbounded(model_.jacobian.columns[k]); };
    for (int row = 0; row < model_.m; ++row)
      if (const Span entries = linear_entries_[row]; lengths_[row] > 2 && lengths_[row] <= kLongest + 1)
        if (is_equation(row) && std::any_of(entries.begin(), entries.end(), may_go)) define_by(row);
  }

  // A row is idle if it has no bounds, or if nothing moves it any more.
  std::vector<int> working_rows() {
    std::vector<char> moves(model_.m), has_changed(model_.m);
    each_free_entry([&](int row, int j, int) {
      moves[row] |= found_[j].size() > 0;
      has_changed[row] |= !is_kept(j);
    });
    std::vector<int> rows;
    for (int row = 0; row < model_.m; ++row) {
      const bool has_bounds = model_.c_lower[row] > -INFINITY || model_.c_upper[row] < INFINITY;
      if (has_gone_[row] || !moves[row] || !has_bounds) continue;
      if (model_.linear[row] && has_changed[row]) {
        read(row), solve_for({-1, 1});
        if (expansion_.empty()) continue;
      }
      rows.push_back(row);
    }
    return rows;
  }

  bool is_kept(int j) const { return found_[j].size() == 1 && found_[j].first->variable == j; }

 private:
  bool is_free(int j) const { return model_.lower[j] < model_.upper[j]; }
  bool is_unbounded(int j) const { return model_.lower[j] == -INFINITY && model_.upper[j] == INFINITY; }
  bool is_equation(int row) const {
    return !has_gone_[row] && model_.linear[row] && model_.c_lower[row] == model_.c_upper[row];
  }

  template <class Visit>
  void each_free_entry(Visit visit) const {
    const auto [rows, columns, size] = model_.jacobian;
    for (std::size_t k = 0; k < size; ++k)
      if (is_free(columns[k])) visit(rows[k], columns[k], k);
  }

  void add(std::vector<Term>& list, int j, double value) {
    if (value == 0) return;
    if (sums_[j].size == 0) list.push_back({j, 0});
    sums_[j].add(value);
  }

  void settle(std::vector<Term>& list) {
    for (Term& term : list) term.factor = std::exchange(sums_[term.variable], {}).value();
    list.erase(std::remove_if(list.begin(), list.end(), [](Term term) { return term.factor == 0; }), list.end());
  }

  // The row as Σ entries·x = side, without its fixed variables.
  void read(int row) {
    Sum constant;
    constant.add(model_.c[row]);
    entries_.clear();
    for (const int k : linear_entries_[row]) {
      add(entries_, model_.jacobian.columns[k], model_.slopes[k]);
      constant.add(-model_.slopes[k] * model_.x[model_.jacobian.columns[k]]);
    }
    settle(entries_);
    side_ = model_.c_lower[row] - constant.value();
  }

  // Writes one variable of the row in terms of those that are kept. Returns the offset.
  double solve_for(Term pivot) {
    Sum offset;
    offset.add(side_);
    expansion_.clear();
    for (const auto& [j, slope] : entries_) {
      if (j == pivot.variable) continue;
      offset.add(-slope * found_.offsets[j]);
      for (const Term& term : found_[j]) add(expansion_, term.variable, -slope / pivot.factor * term.factor);
    }
    settle(expansion_);
    return offset.value() / pivot.factor + 0.0;
  }

  // Takes a variable that enters linearly if it can, since a start says most about the others.
  void define_by(int row) {
    read(row);
    just_closed_.clear();
    if (!std::isfinite(side_)) return;  // as it is if any slope is not finite
    const auto rank = [&](Term term) {
      const int j = term.variable;
      return std::tuple(curvatures_[j] > 0, uses_[j] + curvatures_[j], -std::abs(term.factor), j);
    };
    std::sort(entries_.begin(), entries_.end(), [&](Term a, Term b) { return rank(a) < rank(b); });
    for (const Term& pivot : entries_) {
      const int j = pivot.variable;
      if (!is_open_[j]) continue;
      const double offset = solve_for(pivot);
      if (!(is_safe(j, offset) && thins_the_matrix(j) && hand_on_bounds(j, offset))) continue;
      write(j, offset);
      for (const Term& entry : entries_) {
        if (entry.variable != j) found_.other_entries.push_back(entry);
        if (std::exchange(is_open_[entry.variable], false)) just_closed_.push_back(entry.variable);
      }
      found_.definitions.push_back({j, row, pivot.factor, static_cast<int>(found_.other_entries.size())});
      has_gone_[row] = true;
      return;
    }
  }

  // The factors are those of the whole chain. A variable that is the difference of large numbers has no digits left
  // near zero, where a function such as a logarithm may need them.
  bool is_safe(int j, double offset) const {
    if (!std::isfinite(offset) || expansion_.empty()) return std::isfinite(offset);
    double largest = 0;
    for (const Term& term : expansion_) {
      if (!(std::abs(term.factor) <= kGrowth)) return false;
      largest = std::max(largest, std::abs(term.factor));
    }
    const double edge = curvatures_[j] ? std::min(std::abs(model_.lower[j]), std::abs(model_.upper[j])) : INFINITY;
    return largest * kGrowth >= 1 && std::abs(offset) <= kGrowth * edge;
  }

  // Each of its entries turns into one for every term, and one on the Hessian's diagonal into a triangle.
  bool thins_the_matrix(int j) const {
    const double more = expansion_.size() - 1.0, fill = more * (uses_[j] - 1 + curvatures_[j] * (1 + more / 2));
    return expansion_.size() <= kLongest && fill <= entries_.size() + kSpared;
  }

  // Only a single term can take over bounds. Those that would meet or cross are left to the solver.
  bool hand_on_bounds(int j, double offset) {
    const double lower = model_.lower[j], upper = model_.upper[j];
    if (expansion_.empty()) return lower <= offset && offset <= upper;
    if (expansion_.size() > 1) return is_unbounded(j);
    const auto [root, factor] = expansion_[0];
    const double first = (lower - offset) / factor + 0.0, second = (upper - offset) / factor + 0.0;
    Substitution::Bound low = found_.lower[root], high = found_.upper[root];
    if (std::min(first, second) > low.value) low = {std::min(first, second), j};
    if (std::max(first, second) < high.value) high = {std::max(first, second), j};
    if (!(low.value < high.value)) return false;
    found_.lower[root] = low, found_.upper[root] = high;
    return true;
  }

  void write(int j, double offset) {
    const int first = static_cast<int>(found_.terms.size());
    for (const Term& term : expansion_) found_.terms.push_back(term);
    found_.extents[j] = {first, static_cast<int>(found_.terms.size())};
    found_.offsets[j] = offset;
  }

  const Linearised& model_;
  Substitution& found_;
  std::vector<char> is_open_;           // a variable that is free, and in no definition yet
  std::vector<char> has_gone_;          // a row that has defined one
  std::vector<int> lengths_;            // each row's entries of free variables
  std::vector<int> uses_, curvatures_;  // each variable's entries in the Jacobian, and its ends of the Hessian's
  Lists linear_entries_;
  std::vector<Sum> sums_;
  std::vector<Term> entries_, expansion_;
  std::vector<int> just_closed_;
  double side_ = 0;
};

}  // namespace

Substitution::Substitution(const Linearised& model)
    : lower(model.n), upper(model.n), offsets(model.n), extents(model.n) {
  Search search(model, *this);
  search.define_by_short_rows();
  search.define_by_long_rows();
  rows = search.working_rows();
  std::vector<int> place(model.n);
  for (int j = 0; j < model.n; ++j)
    if (search.is_kept(j)) {
      const int k = place[j] = static_cast<int>(variables.size());
      variables.push_back(j);
      lower[k] = lower[j], upper[k] = upper[j];
    }
  lower.resize(variables.size()), upper.resize(variables.size());
  for (Term& term : terms) term.variable = place[term.variable];
}

}  // namespace npasa
