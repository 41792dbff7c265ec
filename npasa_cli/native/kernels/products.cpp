// Products with the Jacobian [J  -I] and the Hessian, straight from their entries.
#include <cmath>

#include "arrays.hpp"

namespace npasa {
namespace {

class Products {
 public:
  Products(int n, int m, const In<int>& hessian_rows, const In<int>& hessian_columns, const In<int>& jacobian_rows,
           const In<int>& jacobian_columns, const In<int>& slack_rows)
      : n_(n), m_(m), size_(n + slack_rows.size()), hessian_rows_(hessian_rows), hessian_columns_(hessian_columns),
        rows_(jacobian_rows), columns_(jacobian_columns), slack_rows_(index_vector(slack_rows, m)) {
    below(hessian_rows, n), below(hessian_columns, n), sized(hessian_columns, hessian_rows.size());
    below(jacobian_rows, m), below(jacobian_columns, n), sized(jacobian_columns, jacobian_rows.size());
  }

  template <bool Absolute>
  Out<double> times(const In<double>& jacobian, const In<double>& vector) const {
    Out<double> result = without_slacks<Absolute>(jacobian, vector);
    double* out = result.data();
    const double* z = vector.data();
    for (std::size_t k = 0; k < slack_rows_.size(); ++k) out[slack_rows_[k]] += term<Absolute>(-z[n_ + k]);
    return result;
  }

  // base + Jᵀy
  template <bool Absolute>
  Out<double> transposed(const In<double>& jacobian, const In<double>& vector, const In<double>& base) const {
    const double *entries = sized(jacobian, rows_.size()), *y = sized(vector, m_), *start = sized(base, size_);
    const int *rows = rows_.data(), *columns = columns_.data();
    Out<double> result = new_array<double>(size_);
    double* out = result.data();
    for (std::size_t j = 0; j < size_; ++j) out[j] = term<Absolute>(start[j]);
    for (std::size_t k = 0, end = rows_.size(); k < end; ++k) out[columns[k]] += term<Absolute>(entries[k] * y[rows[k]]);
    for (std::size_t k = 0; k < slack_rows_.size(); ++k) out[n_ + k] += term<Absolute>(-y[slack_rows_[k]]);
    return result;
  }

  // Entries that are not finite count as zero, as they do in the assembled matrix.
  template <bool Absolute>
  Out<double> hessian_times(const In<double>& hessian, const In<double>& vector) const {
    const double *entries = sized(hessian, hessian_rows_.size()), *z = sized(vector, size_);
    const int *rows = hessian_rows_.data(), *columns = hessian_columns_.data();
    Out<double> result = zeros(size_);
    double* out = result.data();
    for (std::size_t k = 0, end = hessian_rows_.size(); k < end; ++k) {
      if (!std::isfinite(entries[k])) continue;
      out[rows[k]] += term<Absolute>(entries[k] * z[columns[k]]);
      if (rows[k] != columns[k]) out[columns[k]] += term<Absolute>(entries[k] * z[rows[k]]);
    }
    return result;
  }

  // By how much each diagonal entry of the Hessian falls short of the rest of its row, in size.
  Out<double> dominance_deficits(const In<double>& hessian) const {
    const double* entries = sized(hessian, hessian_rows_.size());
    const int *rows = hessian_rows_.data(), *columns = hessian_columns_.data();
    Out<double> result = zeros(size_);
    double* out = result.data();
    for (std::size_t k = 0, end = hessian_rows_.size(); k < end; ++k) {
      if (!std::isfinite(entries[k])) continue;
      if (rows[k] == columns[k]) out[rows[k]] -= entries[k];
      else out[rows[k]] += std::abs(entries[k]), out[columns[k]] += std::abs(entries[k]);
    }
    for (std::size_t j = 0; j < size_; ++j) out[j] = std::max(out[j], 0.0);
    return result;
  }

  Out<double> scaled_jacobian(const In<double>& jacobian, const In<double>& of_rows,
                              const In<double>& of_columns) const {
    return scaled(jacobian, rows_, columns_, sized(of_rows, m_), sized(of_columns, n_));
  }

  Out<double> scaled_hessian(const In<double>& hessian, const In<double>& factors) const {
    return scaled(hessian, hessian_rows_, hessian_columns_, sized(factors, n_), factors.data());
  }

  // The size of each diagonal entry of the Hessian.
  Out<double> diagonal_sizes(const In<double>& hessian) const {
    const double* entries = sized(hessian, hessian_rows_.size());
    const int *rows = hessian_rows_.data(), *columns = hessian_columns_.data();
    Out<double> result = zeros(size_);
    double* out = result.data();
    for (std::size_t k = 0, end = hessian_rows_.size(); k < end; ++k)
      if (rows[k] == columns[k] && std::isfinite(entries[k])) out[rows[k]] += entries[k];
    for (std::size_t j = 0; j < n_; ++j) out[j] = std::abs(out[j]);
    return result;
  }

  // The rows' values less their right-hand sides and their slacks.
  Out<double> less_slacks(const In<double>& values, const In<double>& sides, const In<double>& point) const {
    const double *c = sized(values, m_), *side = sized(sides, m_), *slacks = sized(point, size_) + n_;
    Out<double> result = new_array<double>(m_);
    double* out = result.data();
    for (std::size_t i = 0; i < m_; ++i) out[i] = c[i] - side[i];
    for (std::size_t k = 0; k < slack_rows_.size(); ++k) out[slack_rows_[k]] -= slacks[k];
    return result;
  }

  // For each row of J, the sum of its variables' terms in size.
  Out<double> row_terms(const In<double>& jacobian, const In<double>& z) const {
    return without_slacks<true>(jacobian, z);
  }

  // The largest entry of each row of J, in size.
  Out<double> row_norms(const In<double>& jacobian) const {
    const double* entries = sized(jacobian, rows_.size());
    const int* rows = rows_.data();
    Out<double> result = zeros(m_);
    double* out = result.data();
    for (std::size_t k = 0, end = rows_.size(); k < end; ++k) out[rows[k]] = std::max(out[rows[k]], std::abs(entries[k]));
    return result;
  }

 private:
  template <bool Absolute>
  static double term(double value) { return Absolute ? std::abs(value) : value; }

  static Out<double> scaled(const In<double>& values, const In<int>& row_list, const In<int>& column_list,
                            const double* of_rows, const double* of_columns) {
    const double* entries = sized(values, row_list.size());
    const int *rows = row_list.data(), *columns = column_list.data();
    Out<double> result = new_array<double>(values.size());
    double* out = result.data();
    for (std::size_t k = 0, end = values.size(); k < end; ++k)
      out[k] = entries[k] * (of_rows[rows[k]] * of_columns[columns[k]]);
    return result;
  }

  // A row's sum stays in a register for as long as its entries follow each other, as they mostly do.
  template <bool Absolute>
  Out<double> without_slacks(const In<double>& jacobian, const In<double>& vector) const {
    const double *entries = sized(jacobian, rows_.size()), *z = sized(vector, size_);
    const int *rows = rows_.data(), *columns = columns_.data();
    Out<double> result = zeros(m_);
    double* out = result.data();
    for (std::size_t k = 0, end = rows_.size(); k < end;) {
      const int row = rows[k];
      double sum = out[row];
      for (; k < end && rows[k] == row; ++k) sum += term<Absolute>(entries[k] * z[columns[k]]);
      out[row] = sum;
    }
    return result;
  }

  std::size_t n_, m_, size_;
  In<int> hessian_rows_, hessian_columns_, rows_, columns_;
  std::vector<int> slack_rows_;
};

}  // namespace

void bind_products(nb::module_& module) {
  using Index = const In<int>&;
  nb::class_<Products>(module, "Products")
      .def(nb::init<int, int, Index, Index, Index, Index, Index>())
      .def("times", &Products::times<false>)
      .def("times_absolute", &Products::times<true>)
      .def("transposed", &Products::transposed<false>)
      .def("transposed_absolute", &Products::transposed<true>)
      .def("hessian_times", &Products::hessian_times<false>)
      .def("hessian_times_absolute", &Products::hessian_times<true>)
      .def("dominance_deficits", &Products::dominance_deficits)
      .def("scaled_jacobian", &Products::scaled_jacobian)
      .def("scaled_hessian", &Products::scaled_hessian)
      .def("diagonal_sizes", &Products::diagonal_sizes)
      .def("less_slacks", &Products::less_slacks)
      .def("row_terms", &Products::row_terms)
      .def("row_norms", &Products::row_norms);
}

}  // namespace npasa
