// Products with the Jacobian [J  -I] and the Hessian, straight from their entries.
#pragma once

#include <cmath>

#include "../crew/crew.hpp"
#include "arrays.hpp"

namespace npasa {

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
    Out<double> result = zeros(m_);
    add_times<Absolute>(jacobian_entries(jacobian), sized(vector, size_), result.data());
    return result;
  }

  // base + Jᵀy
  template <bool Absolute>
  Out<double> transposed(const In<double>& jacobian, const In<double>& vector, const In<double>& base) const {
    const double* start = sized(base, size_);
    Out<double> result = new_array<double>(size_);
    std::transform(start, start + size_, result.data(), term<Absolute>);
    add_transposed<Absolute>(jacobian_entries(jacobian), sized(vector, m_), result.data());
    return result;
  }

  template <bool Absolute>
  Out<double> hessian_times(const In<double>& hessian, const In<double>& vector) const {
    Out<double> result = zeros(size_);
    add_hessian_times<Absolute>(hessian_entries(hessian), sized(vector, size_), result.data());
    return result;
  }

  // By how much each diagonal entry of the Hessian falls short of the rest of its row, in size.
  Out<double> dominance_deficits(const In<double>& hessian) const {
    const double* entries = sized(hessian, hessian_rows_.size());
    Out<double> result = zeros(size_);
    double* out = result.data();
    add_by_rows(hessian_rows_, hessian_columns_, out, [&](double& sum, std::size_t k, int row, int column) {
      if (!std::isfinite(entries[k])) return;
      if (row == column) sum -= entries[k];
      else sum += std::abs(entries[k]), out[column] += std::abs(entries[k]);
    });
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

  // The largest entry of each row of J, in size.
  Out<double> row_norms(const In<double>& jacobian) const {
    const double* entries = sized(jacobian, rows_.size());
    const int* rows = rows_.data();
    Out<double> result = zeros(m_);
    double* out = result.data();
    for (std::size_t k = 0, end = rows_.size(); k < end; ++k) out[rows[k]] = std::max(out[rows[k]], std::abs(entries[k]));
    return result;
  }

  // What a row's relaxation is multiplied by, or one with small slopes would be all but dropped.
  Out<double> row_weights(const In<double>& jacobian) const {
    Out<double> result = row_norms(jacobian);
    const auto weight = [](double norm) { return std::min(norm * norm, 1.0) + 1e-100; };
    std::transform(result.data(), result.data() + m_, result.data(), weight);
    return result;
  }

  // The same for other kernels: each adds to `out`.
  template <bool Absolute = false>
  void add_times(const double* entries, const double* z, double* out) const {
    add_without_slacks<Absolute>(entries, z, out);
    for (std::size_t k = 0; k < slack_rows_.size(); ++k) out[slack_rows_[k]] += term<Absolute>(-z[n_ + k]);
  }

  template <bool Absolute = false>
  void add_without_slacks(const double* entries, const double* z, double* out) const {
    add_by_rows(rows_, columns_, out,
                [&](double& sum, std::size_t k, int, int column) { sum += term<Absolute>(entries[k] * z[column]); });
  }

  template <bool Absolute = false>
  void add_transposed(const double* entries, const double* y, double* out) const {
    each_of_jacobian([&](std::size_t k, int row, int column) { out[column] += term<Absolute>(entries[k] * y[row]); });
    for (std::size_t k = 0; k < slack_rows_.size(); ++k) out[n_ + k] += term<Absolute>(-y[slack_rows_[k]]);
  }

  // Entries that are not finite count as zero, as they do in the assembled matrix.
  template <bool Absolute = false>
  void add_hessian_times(const double* entries, const double* z, double* out) const {
    add_by_rows(hessian_rows_, hessian_columns_, out, [&](double& sum, std::size_t k, int row, int column) {
      if (!std::isfinite(entries[k])) return;
      sum += term<Absolute>(entries[k] * z[column]);
      if (row != column) out[column] += term<Absolute>(entries[k] * z[row]);
    });
  }

  template <class Visit>
  void each_of_jacobian(Visit visit) const { each(rows_, columns_, visit); }
  template <class Visit>
  void each_of_hessian(Visit visit) const { each(hessian_rows_, hessian_columns_, visit); }

  const double* jacobian_entries(const In<double>& entries) const { return sized(entries, rows_.size()); }
  const double* hessian_entries(const In<double>& entries) const { return sized(entries, hessian_rows_.size()); }
  std::size_t n() const { return n_; }
  std::size_t m() const { return m_; }
  std::size_t size() const { return size_; }
  int row_of_slack(std::size_t j) const { return slack_rows_[j - n_]; }

 private:
  template <class Visit>
  static void each(const In<int>& row_list, const In<int>& column_list, Visit visit) {
    const int *rows = row_list.data(), *columns = column_list.data();
    for (std::size_t k = 0, end = row_list.size(); k < end; ++k) visit(k, rows[k], columns[k]);
  }

  // A row's sum stays in a register for as long as its entries follow each other, as they mostly do.
  template <class Add>
  static void add_by_rows(const In<int>& row_list, const In<int>& column_list, double* out, Add add) {
    const int *rows = row_list.data(), *columns = column_list.data();
    for (std::size_t k = 0, end = row_list.size(); k < end;) {
      const int row = rows[k];
      double sum = out[row];
      for (; k < end && rows[k] == row; ++k) add(sum, k, row, columns[k]);
      out[row] = sum;
    }
  }

  template <bool Absolute>
  static double term(double value) { return Absolute ? std::abs(value) : value; }

  static Out<double> scaled(const In<double>& values, const In<int>& row_list, const In<int>& column_list,
                            const double* of_rows, const double* of_columns) {
    const double* entries = sized(values, row_list.size());
    const int *rows = row_list.data(), *columns = column_list.data();
    Out<double> result = new_array<double>(values.size());
    double* out = result.data();
    in_chunks(values.size(), [=](int first, int end) {
      for (int k = first; k < end; ++k) out[k] = entries[k] * (of_rows[rows[k]] * of_columns[columns[k]]);
    }, 4 * kChunk);  // no other loop is near, to share the cost of waking a helper
    return result;
  }

  std::size_t n_, m_, size_;
  In<int> hessian_rows_, hessian_columns_, rows_, columns_;
  std::vector<int> slack_rows_;
};

}  // namespace npasa
