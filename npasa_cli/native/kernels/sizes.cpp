// Sizes as logarithms, and their passing from variables to rows and on. A chain needs a wave for each link.
#include <nanobind/stl/vector.h>

#include <cmath>
#include <numeric>

#include "arrays.hpp"

namespace npasa {
namespace {

// The entries of each row, or of each column, that have a slope.
struct Groups {
  Groups(const int* owners, const double* slopes, std::size_t count, int size) : starts(size + 1) {
    for (std::size_t k = 0; k < count; ++k) starts[owners[k] + 1] += !std::isnan(slopes[k]);
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    entries.resize(starts.back());
    std::vector<int> next(starts);
    for (std::size_t k = 0; k < count; ++k)
      if (!std::isnan(slopes[k])) entries[next[owners[k]]++] = static_cast<int>(k);
  }

  template <class Visit>
  void each(int owner, const Visit& visit) const {
    for (int k = starts[owner]; k < starts[owner + 1]; ++k) visit(entries[k]);
  }

  std::vector<int> starts, entries;
};

// What a term is expected to be in a row. The largest term would not do, since most are smaller: each wave would then
// overestimate its variables by that ratio.
class RowSize {
 public:
  explicit RowSize(double own) : own_(own) {}

  void add(double term) {
    if (std::isnan(term)) return;
    sum_ += term, ++count_, largest_ = std::max(largest_, term);
  }

  double value() const { return !std::isnan(own_) ? std::max(own_, largest_) : count_ ? sum_ / count_ : NAN; }

 private:
  double own_, sum_ = 0, largest_ = -INFINITY;
  int count_ = 0;
};

double median(std::vector<double>& votes) {
  votes.erase(std::remove_if(votes.begin(), votes.end(), [](double vote) { return std::isnan(vote); }), votes.end());
  if (votes.empty()) return NAN;
  std::sort(votes.begin(), votes.end());
  return (votes[(votes.size() - 1) / 2] + votes[votes.size() / 2]) / 2;
}

// Each wave errs by some factor, and along a mesh those compound. So the later ones keep near the sizes of the first.
constexpr int kFreeWaves = 3;

struct Range {
  double low = INFINITY, high = -INFINITY;

  Range widened() const { return {low - (high - low) / 2 - 1, high + (high - low) / 2 + 1}; }
};

// All numbers are logarithms, and NaN is unknown. A variable takes the
// median of its `opinions` and of the sizes at which it would fill each known row, kept between `least` and `most`.
// A vote outside [lowest, highest] is void. It stops after the wave that reaches a `watched` variable.
Out<double> spread_sizes(const In<int>& jacobian_rows, const In<int>& jacobian_columns, const In<double>& log_slopes,
                         const In<double>& known_rows, const In<double>& known, const std::vector<In<double>>& opinions,
                         const In<double>& least, const In<double>& most, const In<bool>& watched,
                         double lowest, double highest) {
  const int n = static_cast<int>(known.size()), m = static_cast<int>(known_rows.size());
  const std::size_t count = log_slopes.size();
  sized(jacobian_rows, count), sized(jacobian_columns, count), sized(least, n), sized(most, n), sized(watched, n);
  for (const In<double>& opinion : opinions) sized(opinion, n);
  const int *rows = below(jacobian_rows, m), *columns = below(jacobian_columns, n);
  const double* slopes = log_slopes.data();
  const Groups by_row(rows, slopes, count, m), by_column(columns, slopes, count, n);

  Out<double> result = copy_of(known.data(), n);
  double* sizes = result.data();
  std::vector<RowSize> row_sizes(known_rows.data(), known_rows.data() + m);
  std::vector<double> votes;
  for (std::size_t k = 0; k < count; ++k) row_sizes[rows[k]].add(slopes[k] + sizes[columns[k]]);
  std::vector<int> wave(n), settled;
  std::iota(wave.begin(), wave.end(), 0);
  Range reached, allowed;
  for (int waves = 1; !wave.empty(); ++waves) {
    settled.clear();
    for (const int j : wave) {
      if (!std::isnan(sizes[j])) continue;
      votes.clear();
      for (const In<double>& opinion : opinions) votes.push_back(opinion(j));
      by_column.each(j, [&](int k) { votes.push_back(row_sizes[rows[k]].value() - slopes[k]); });
      for (double& vote : votes) vote = lowest <= vote && vote <= highest ? vote : NAN;
      const double size = median(votes);
      if (std::isnan(size)) continue;
      const double own = waves > kFreeWaves ? std::clamp(size, allowed.low, allowed.high) : size;
      sizes[j] = std::fmax(std::fmin(own, most(j)), least(j));
      reached = {std::min(reached.low, size), std::max(reached.high, size)};
      settled.push_back(j);
    }
    if (waves == kFreeWaves) allowed = reached.widened();
    if (std::any_of(settled.begin(), settled.end(), [&](int j) { return watched(j); })) break;
    wave.clear();
    for (const int j : settled)
      by_column.each(j, [&](int k) {
        if (std::isnan(row_sizes[rows[k]].value())) by_row.each(rows[k], [&](int other) { wave.push_back(columns[other]); });
        row_sizes[rows[k]].add(slopes[k] + sizes[j]);
      });
  }
  return result;
}

// Of each value's size, to base two. Zero and infinity say nothing of a size.
Out<double> logarithms(const In<double>& values) {
  Out<double> result = new_array<double>(values.size());
  const double* value = values.data();
  double *out = result.data(), sizes[2] = {1, 1}, logs[2] = {0, 0};  // models repeat their numbers, often in pairs
  for (std::size_t k = 0, end = values.size(); k < end; ++k) {
    const double size = std::abs(value[k]);
    if (size != sizes[k % 2]) logs[k % 2] = size > 0 && size < INFINITY ? std::log2(size) : NAN;
    sizes[k % 2] = size;
    out[k] = logs[k % 2];
  }
  return result;
}

// The largest known value that each of `count` owners has.
Out<double> largest_by(const In<int>& owners, const In<double>& values, int count) {
  const int* owner = below(owners, count);
  const double* value = sized(values, owners.size());
  Out<double> result = new_array<double>(count);
  double* out = result.data();
  std::fill_n(out, count, -INFINITY);
  for (std::size_t k = 0, end = owners.size(); k < end; ++k) out[owner[k]] = std::max(out[owner[k]], value[k]);
  std::replace(out, out + count, -HUGE_VAL, double{NAN});
  return result;
}

}  // namespace

void bind_sizes(nb::module_& module) {
  module.def("spread_sizes", spread_sizes);
  module.def("logarithms", logarithms);
  module.def("largest_by", largest_by);
}

}  // namespace npasa
