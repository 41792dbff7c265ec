// A model's values and derivatives under a substitution, and the way back. See `views/reduction.py`.
#include "arrays.hpp"
#include "grouped.hpp"
#include "substitution.hpp"

namespace npasa {
namespace {

using Values = const In<double>&;
using Indices = const In<int>&;

Out<int> array_of(const std::vector<int>& indices) { return copy_of(indices.data(), indices.size()); }

Triplets pattern(Indices rows, Indices columns, int row_count, int column_count) {
  sized(columns, rows.size());
  return {below(rows, row_count), below(columns, column_count), rows.size()};
}

// Gives the entries of a reduced matrix, each a weighted sum of the whole one's.
class Merger {
 public:
  // Returns one with its pattern. `each` passes the row, the column, the source and the weight of every share.
  template <class Each>
  static nb::tuple planned(int rows, int columns, std::size_t sources, Each each) {
    Merger merger;
    std::vector<int> row_of, column_of;
    each([&](int row, int column, int source, double weight) {
      row_of.push_back(row);
      merger.shares_.push_back({source, column, weight});
    });
    merger.shares_.shrink_to_fit();
    const Lists by_row = grouped(rows, [&](auto add) {
      for (std::size_t k = 0; k < row_of.size(); ++k) add(row_of[k], k);
    });
    row_of.clear();
    std::vector<int> latest(columns, -1);
    for (int row = 0; row < rows; ++row) {
      const int first = merger.size_;
      for (const int k : by_row[row]) {
        const int column = merger.shares_[k].target;
        if (latest[column] < first) latest[column] = merger.size_++, row_of.push_back(row), column_of.push_back(column);
        merger.shares_[k].target = latest[column];
      }
    }
    merger.sources_ = sources;
    return nb::make_tuple(std::move(merger), nb::make_tuple(array_of(row_of), array_of(column_of)));
  }

  Out<double> merged(Values whole) const {
    const double* const entries = sized(whole, sources_);
    Out<double> sums = zeros(size_);
    double* const out = sums.data();
    for (const Share& share : shares_) out[share.target] += share.weight * entries[share.source];
    return sums;
  }

 private:
  struct Share {
    int source, target;
    double weight;
  };

  std::vector<Share> shares_;
  std::size_t sources_ = 0;
  int size_ = 0;
};

class Reducer {
 public:
  explicit Reducer(const Linearised& model)
      : of_(model), n_(model.n), m_(model.m), lower_(model.lower, model.lower + n_),
        upper_(model.upper, model.upper + n_) {}

  nb::tuple kept() const { return nb::make_tuple(array_of(of_.variables), array_of(of_.rows)); }

  nb::tuple bounds() const {
    Out<double> lower = new_array<double>(size()), upper = new_array<double>(size());
    for (int k = 0; k < size(); ++k) lower.data()[k] = of_.lower[k].value, upper.data()[k] = of_.upper[k].value;
    return nb::make_tuple(lower, upper);
  }

  nb::tuple jacobian(Indices rows, Indices columns) const {
    const Triplets whole = pattern(rows, columns, m_, n_);
    std::vector<int> place(m_, -1);
    for (std::size_t k = 0; k < of_.rows.size(); ++k) place[of_.rows[k]] = k;
    return Merger::planned(of_.rows.size(), size(), whole.size, [&](auto add) {
      for (std::size_t k = 0; k < whole.size; ++k)
        if (const int row = place[whole.rows[k]]; row >= 0)
          for (const Term& term : of_[whole.columns[k]]) add(row, term.variable, k, term.factor);
    });
  }

  // An entry off the diagonal stands for two, and both land on the diagonal if their variables have become one.
  nb::tuple hessian(Indices rows, Indices columns) const {
    const Triplets whole = pattern(rows, columns, n_, n_);
    return Merger::planned(size(), size(), whole.size, [&](auto add) {
      for (std::size_t k = 0; k < whole.size; ++k) {
        const bool is_pair = whole.rows[k] != whole.columns[k];
        for (const auto& [p, a] : of_[whole.rows[k]])
          for (const auto& [q, b] : of_[whole.columns[k]])
            if (is_pair || p >= q) add(std::max(p, q), std::min(p, q), k, (is_pair && p == q ? 2 : 1) * a * b);
      }
    });
  }

  // Within the bounds, and exactly on each one that was handed on and is reached.
  Out<double> whole(Values kept) const {
    const double* const y = sized(kept, size());
    Out<double> point = new_array<double>(n_);
    double* const x = point.data();
    for (int j = 0; j < n_; ++j) {
      double value = of_.offsets[j];
      for (const Term& term : of_[j]) value += term.factor * y[term.variable];
      x[j] = std::min(std::max(value, lower_[j]), upper_[j]);
    }
    for (int k = 0; k < size(); ++k)
      if (const bool is_low = y[k] == of_.lower[k].value; is_low || y[k] == of_.upper[k].value) {
        const int j = owner(k, is_low);
        x[j] = is_low == (of_[j].first->factor > 0) ? lower_[j] : upper_[j];
      }
    return point;
  }

  Out<double> gradient(Values whole) const {
    const double* const slopes = sized(whole, n_);
    Out<double> sums = zeros(size());
    double* const out = sums.data();
    for (int j = 0; j < n_; ++j)
      for (const Term& term : of_[j]) out[term.variable] += term.factor * slopes[j];
    return sums;
  }

  // `forces` is what the kept rows leave of the gradient. A kept variable's sum of them goes to the variable whose
  // bound it presses on, and each row that has gone takes the rest from its own variable, the last first.
  Out<double> removed_duals(Values forces, double sense) const {
    const Out<double> pressure = gradient(forces);
    std::vector<double> force(forces.data(), forces.data() + n_);
    for (int k = 0; k < size(); ++k) {
      const int j = owner(k, sense * pressure.data()[k] > 0);
      force[j] -= pressure.data()[k] / of_[j].first->factor;
    }
    Out<double> duals = zeros(m_);
    for (int k = static_cast<int>(of_.definitions.size()) - 1; k >= 0; --k) {
      const auto& [j, row, slope, end] = of_.definitions[k];
      const double dual = duals.data()[row] = force[j] / slope;
      for (int e = k ? of_.definitions[k - 1].end : 0; e < end; ++e)
        force[of_.other_entries[e].variable] -= of_.other_entries[e].factor * dual;
    }
    return duals;
  }

 private:
  int size() const { return static_cast<int>(of_.variables.size()); }
  int owner(int kept, bool of_lower) const { return (of_lower ? of_.lower : of_.upper)[kept].owner; }

  const Substitution of_;
  const int n_, m_;
  const std::vector<double> lower_, upper_;
};

void make_reducer(Reducer* self, Indices hessian_rows, Indices hessian_columns, Indices rows, Indices columns,
                  const In<bool>& linear, Values x, Values lower, Values upper, Values c, Values c_lower,
                  Values c_upper, Values slopes) {
  const int n = x.size(), m = c.size();
  new (self) Reducer({n, m, pattern(hessian_rows, hessian_columns, n, n), pattern(rows, columns, m, n),
                      sized(linear, m), x.data(), sized(lower, n), sized(upper, n), c.data(), sized(c_lower, m),
                      sized(c_upper, m), sized(slopes, rows.size())});
}

}  // namespace

void bind_reduction(nb::module_& module) {
  nb::class_<Merger>(module, "Merger").def("merged", &Merger::merged);
  nb::class_<Reducer>(module, "Reducer")
      .def("__init__", &make_reducer)
      .def("kept", &Reducer::kept)
      .def("bounds", &Reducer::bounds)
      .def("jacobian", &Reducer::jacobian)
      .def("hessian", &Reducer::hessian)
      .def("whole", &Reducer::whole)
      .def("gradient", &Reducer::gradient)
      .def("removed_duals", &Reducer::removed_duals);
}

}  // namespace npasa
