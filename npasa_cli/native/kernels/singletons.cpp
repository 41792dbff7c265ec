// Linear rows with one free variable as bounds, and the way back for their multipliers. See `views/presolve.py`.
#include <cmath>

#include "arrays.hpp"

namespace npasa {
namespace {

using Values = const In<double>&;

class Singletons {
 public:
  Singletons(const In<int>& rows, const In<int>& columns, const In<bool>& usable, Values lower, Values upper)
      : rows_(rows), columns_(columns), open_(usable.data(), usable.data() + usable.size()),
        lower_(lower.data(), lower.data() + lower.size()), upper_(sized(upper, lower.size()), upper.data() + upper.size()) {
    below(rows, usable.size()), below(columns, lower.size()), sized(columns, rows.size());
  }

  // Whether some open row has just one free variable, which `tighten` then turns into a bound.
  bool find_wave() {
    std::vector<int> count(open_.size()), entry(open_.size());
    for (std::size_t k = 0; k < rows_.size(); ++k)
      if (const int row = rows_(k), j = columns_(k); open_[row] && lower_[j] < upper_[j]) ++count[row], entry[row] = k;
    alone_.clear();
    for (std::size_t row = 0; row < open_.size(); ++row)
      if (count[row] == 1) alone_.push_back(entry[row]);
    return !alone_.empty();
  }

  // The point within the bounds that is nearest to zero, from where the constant of a row suffers least cancellation.
  Out<double> origin() const {
    Out<double> x = new_array<double>(lower_.size());
    for (std::size_t j = 0; j < lower_.size(); ++j) x.data()[j] = nearest_to_zero(j);
    return x;
  }

  // `values` are the rows' at the origin. Bounds that would cross are left to the solver, which can tell rounding from
  // a conflict and name its rows.
  void tighten(Values jacobian, Values values, Values lows, Values highs) {
    const double *slopes = sized(jacobian, rows_.size()), *c = sized(values, open_.size());
    const double *c_lower = sized(lows, open_.size()), *c_upper = sized(highs, open_.size());
    std::vector<double> lower = lower_, upper = upper_;
    std::vector<Bound> wave;
    for (const int k : alone_) {
      const int row = rows_(k), j = columns_(k);
      const double slope = slopes[k], constant = c[row] - slope * nearest_to_zero(j);
      open_[row] = false;
      if (!std::isfinite(constant) || !std::isfinite(slope) || slope == 0) continue;
      const double first = (c_lower[row] - constant) / slope + 0.0, second = (c_upper[row] - constant) / slope + 0.0;
      const Bound& bound = wave.emplace_back(Bound{row, j, slope, std::min(first, second), std::max(first, second)});
      lower[j] = std::max(lower[j], bound.lower), upper[j] = std::min(upper[j], bound.upper);
    }
    std::vector<Bound>& sound = waves_.emplace_back();
    for (const Bound& bound : wave)
      if (const int j = bound.variable; lower[j] <= upper[j] && lower[j] < INFINITY && upper[j] > -INFINITY) {
        lower_[j] = lower[j], upper_[j] = upper[j];
        sound.push_back(bound);
      }
  }

  // The variables' bounds, and the rows that have become some.
  nb::tuple outcome() const {
    Out<bool> freed = new_array<bool>(open_.size());
    std::fill_n(freed.data(), open_.size(), false);
    for (const std::vector<Bound>& wave : waves_)
      for (const Bound& bound : wave) freed.data()[bound.row] = true;
    return nb::make_tuple(copy_of(lower_.data(), lower_.size()), copy_of(upper_.data(), upper_.size()), freed);
  }

  // Gives the force on each borrowed bound back to its row, the last wave first. Returns the duals and the forces left.
  nb::tuple given_back(Values jacobian, Values given, Values forces, double sense) const {
    const double* slopes = sized(jacobian, rows_.size());
    Out<double> duals = copy_of(sized(given, open_.size()), open_.size());
    Out<double> left = copy_of(sized(forces, lower_.size()), lower_.size());
    double* const force = left.data();
    for (auto wave = waves_.rbegin(); wave != waves_.rend(); ++wave) {
      std::vector<double> taken(open_.size());
      std::vector<char> is_relieved(lower_.size());
      for (const auto& [row, j, slope, lower, upper] : *wave) {
        const bool on_lower = sense * force[j] > 0;
        const double in_force = on_lower ? lower_[j] : upper_[j];
        if (is_relieved[j] || (on_lower ? lower : upper) != in_force || !std::isfinite(in_force)) continue;
        is_relieved[j] = true;
        duals.data()[row] += taken[row] = force[j] / slope;
      }
      for (std::size_t k = 0; k < rows_.size(); ++k)
        if (std::isfinite(slopes[k])) force[columns_(k)] -= slopes[k] * taken[rows_(k)];
      for (std::size_t j = 0; j < lower_.size(); ++j) force[j] = is_relieved[j] ? 0 : force[j];
    }
    return nb::make_tuple(duals, left);
  }

 private:
  struct Bound {
    int row, variable;
    double slope, lower, upper;
  };

  double nearest_to_zero(int j) const { return std::min(std::max(0.0, lower_[j]), upper_[j]); }

  In<int> rows_, columns_;
  std::vector<char> open_;
  std::vector<double> lower_, upper_;
  std::vector<int> alone_;
  std::vector<std::vector<Bound>> waves_;
};

}  // namespace

void bind_singletons(nb::module_& module) {
  nb::class_<Singletons>(module, "Singletons")
      .def(nb::init<const In<int>&, const In<int>&, const In<bool>&, Values, Values>())
      .def("find_wave", &Singletons::find_wave)
      .def("origin", &Singletons::origin)
      .def("tighten", &Singletons::tighten)
      .def("outcome", &Singletons::outcome)
      .def("given_back", &Singletons::given_back);
}

}  // namespace npasa
