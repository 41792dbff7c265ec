// The barrier methods' passes over the finite bounds, each of which has a gap and a multiplier.
#include <nanobind/stl/optional.h>

#include <array>
#include <cmath>
#include <optional>

#include "../crew/crew.hpp"
#include "arrays.hpp"

namespace npasa {
namespace {

constexpr double kBlockedShare = 0.99;

using Offsets = std::optional<In<double>>;
using Three = std::array<double, 3>;

// Each gap times its multiplier is asked to be kappa, plus its offset if there are any.
struct Target {
  double kappa;
  const double* offsets;

  double operator[](std::size_t k) const { return offsets ? kappa + offsets[k] : kappa; }
};

// It holds until the barrier moves. Its changes of the gaps and multipliers cost less to find again than to store.
struct BoundStep {
  In<double> dz;
  double kappa;
  Offsets offsets;
  double longest, longest_dual;  // the steps that keep the gaps, and the multipliers, positive
  double slope;                  // of the barrier
};

class Barrier {
 public:
  Barrier(const In<double>& lower, const In<double>& upper, const In<double>& z) : size_(z.size()) {
    const double *low = sized(lower, size_), *high = sized(upper, size_);
    const auto finite = [](double end) { return std::isfinite(end); };
    bounds_.reserve(std::count_if(low, low + size_, finite) + std::count_if(high, high + size_, finite));
    for (std::size_t j = 0; j < size_; ++j) {
      if (low[j] == high[j]) fixed_.push_back(j);
      if (low[j] < high[j] && finite(low[j])) bounds_.push_back({low[j], 0, static_cast<int>(j), 1});
      if (low[j] < high[j] && finite(high[j])) bounds_.push_back({high[j], 0, static_cast<int>(j), -1});
    }
    multipliers_.assign(count(), 1.0);
    gaps_.reserve(count());
    for (const Bound& bound : bounds_) gaps_.push_back(bound.gap(z.data()));
  }

  std::size_t count() const { return bounds_.size(); }
  Out<int> index() const { return each_bound<int>([](const Bound& bound) { return bound.index; }); }
  Out<double> sign() const { return each_bound<double>([](const Bound& bound) { return bound.sign; }); }
  Out<double> ends() const { return each_bound<double>([](const Bound& bound) { return bound.value; }); }
  Out<double> gaps() const { return copy_of(gaps_.data(), count()); }
  Out<double> multipliers() const { return copy_of(multipliers_.data(), count()); }
  Out<double> misses() const { return misses_.empty() ? zeros(count()) : copy_of(misses_.data(), count()); }

  // A lone bound attracts, so that the barrier pushes a costless variable this far from it and not to infinity.
  void push_as_far_as(const In<double>& distances) {
    const double* distance = sized(distances, size_);
    for (std::size_t k = 0; k < count(); ++k) {
      const int j = bounds_[k].index;
      const bool has_partner = (k > 0 && bounds_[k - 1].index == j) || (k + 1 < count() && bounds_[k + 1].index == j);
      bounds_[k].pull = has_partner ? 0 : 1 / distance[j];
    }
  }

  // From now on the gaps are unknowns of their own, which may miss those of z. A whole step mends that.
  void loosen(const In<double>& point, const In<double>& gaps, const In<double>& multipliers) {
    std::copy_n(sized(gaps, count()), count(), gaps_.begin());
    std::copy_n(sized(multipliers, count()), count(), multipliers_.begin());
    const double* z = sized(point, size_);
    misses_.resize(count());
    for (std::size_t k = 0; k < count(); ++k) misses_[k] = bounds_[k].distance(z) - gaps_[k];
  }

  // −Σ log(gap), with one logarithm for many factors.
  double value(const In<double>& point) const {
    const double* z = sized(point, size_);
    return merged_chunks(count(), [&](int first, int end) {
      double sum = 0, product = 1;
      for (int k = first; k < end; ++k) {
        const Bound& bound = bounds_[k];
        sum += bound.pull * bound.sign * z[bound.index];  // not the gap, which for a far bound would swamp the rest
        product *= bound.gap(z);
        if (product < 1e-150 || product > 1e150) sum -= std::log(product), product = 1;
      }
      return sum - std::log(product);
    });
  }

  Out<double> diagonal() const {
    return by_variable(nullptr, [&](std::size_t k) { return multipliers_[k] / gaps_[k]; });
  }

  Out<double> signed_multipliers() const {
    return by_variable(nullptr, [&](std::size_t k) { return bounds_[k].sign * multipliers_[k]; });
  }

  // The barrier's push less the gradient: the top of the Newton system's right-hand side.
  Out<double> net_force(const In<double>& gradient, double kappa, const Offsets& offsets) const {
    return by_variable(sized(gradient, size_), [this, kappa, target = target_of(kappa, offsets)](std::size_t k) {
      return bounds_[k].sign * ((target[k] - multipliers_[k] * miss(k)) / gaps_[k] - kappa * bounds_[k].pull);
    });
  }

  BoundStep step(const In<double>& direction, double fraction, double kappa, const Offsets& offsets) const {
    BoundStep step{direction, kappa, offsets, 1, 1, 0};
    const auto measure = [&](int first, int end) {
      double longest = 1, longest_dual = 1, slope = 0;
      each_change(step, first, end, [&](std::size_t k, double change, double dual_change) {
        slope += (bounds_[k].pull - 1 / gaps_[k]) * change;
        if (-change * longest > fraction * gaps_[k] && (!misses_.empty() || gaps_[k] > bounds_[k].least_gap()))
          longest = fraction * gaps_[k] / -change;
        if (-dual_change * longest_dual > fraction * multipliers_[k])
          longest_dual = fraction * multipliers_[k] / -dual_change;
      });
      return Three{longest, longest_dual, slope};
    };
    const auto [longest, longest_dual, slope] = merged_chunks(count(), measure, [](Three a, Three b) {
      return Three{std::min(a[0], b[0]), std::min(a[1], b[1]), a[2] + b[2]};
    });
    // A step that is blocked stops well short, or its bound would be left far from the centre and block the next.
    const auto short_of = [&](double end) {
      return end < 1 ? end * std::min(1.0, std::max(kBlockedShare, end) / fraction) : end;
    };
    step.longest = short_of(longest), step.longest_dual = short_of(longest_dual), step.slope = slope;
    return step;
  }

  // Mehrotra's offsets, which cancel this share of the products of a predictor's changes.
  Out<double> second_order(const BoundStep& predictor, double weight) const {
    Out<double> result = new_array<double>(count());
    double* out = result.data();
    each_change(predictor, [&](std::size_t k, double change, double dual_change) {
      out[k] = -weight * change * dual_change;
    });
    return result;
  }

  // Gondzio's offsets: the step's own, changed to draw back each product that these lengths would send far from kappa.
  Out<double> recentred(const BoundStep& step, double length, double dual_length) const {
    const Target old = target_of(0, step.offsets);
    const double kappa = step.kappa;
    Out<double> result = new_array<double>(count());
    double* out = result.data();
    each_change(step, [&](std::size_t k, double change, double dual_change) {
      const double product = (gaps_[k] + length * change) * (multipliers_[k] + dual_length * dual_change);
      out[k] = old[k] + std::max(std::min(std::max(product, kappa / 10), 10 * kappa) - product, -10 * kappa);
    });
    return result;
  }

  // The mean of gap times multiplier, now or at the end of a step.
  double mean_product(const BoundStep* step) const {
    const double sum = merged_chunks(count(), [&](int first, int end) {
      double part = 0;
      if (step)
        each_change(*step, first, end, [&](std::size_t k, double change, double dual_change) {
          const double gap = std::max(gaps_[k] + step->longest * change, 0.0);
          part += gap * (multipliers_[k] + step->longest_dual * dual_change);
        });
      else
        for (int k = first; k < end; ++k) part += gaps_[k] * multipliers_[k];
      return part;
    });
    return count() ? sum / count() : 0;
  }

  // Each multiplier goes the given length unless that would leave it less than a hundredth of itself.
  // Loose gaps go as far as the step may.
  void advance(const In<double>& point, const BoundStep& step, double dual_length) {
    const double* z = sized(point, size_);
    each_change(step, [&](std::size_t k, double change, double dual_change) {
      gaps_[k] = misses_.empty() ? bounds_[k].gap(z) : gaps_[k] + step.longest * change;
      if (!misses_.empty()) misses_[k] = bounds_[k].distance(z) - gaps_[k];
      const double common = multipliers_[k] + step.longest_dual * dual_change;
      multipliers_[k] = std::max(multipliers_[k] + dual_length * dual_change, std::min(common, 0.01 * multipliers_[k]));
    });
  }

  // Changes each multiplier as little as will bring its product with the gap between the limits.
  void confine_products(double least, double most) {
    in_chunks(count(), [&](int first, int end) {
      for (int k = first; k < end; ++k) {
        const double product = gaps_[k] * multipliers_[k];
        if (product < least) multipliers_[k] = least / gaps_[k];
        if (product > most) multipliers_[k] = most / gaps_[k];
      }
    });
  }

  void set_multipliers(const In<double>& signed_values) {
    const double* mu = sized(signed_values, size_);
    for (std::size_t k = 0; k < count(); ++k) multipliers_[k] = std::max(bounds_[k].sign * mu[bounds_[k].index], 0.0);
  }

  // The largest misses of stationarity and of complementarity, and the sum of the multipliers.
  nb::tuple errors(const In<double>& gradient, double kappa) const {
    const double* g = sized(gradient, size_);
    const auto measure = [&](int first, int end) {
      double stationarity = 0, complementarity = 0, total = 0;
      auto next_fixed = std::lower_bound(fixed_.begin(), fixed_.end(), static_cast<std::size_t>(first));
      std::size_t k = first_bound_from(first);
      for (int j = first; j < end; ++j) {
        double left = g[j];
        for (; k < count() && bounds_[k].index == j; ++k) {
          left -= bounds_[k].sign * multipliers_[k];
          total += multipliers_[k];
          const double rounding = 4 * bounds_[k].least_gap() * multipliers_[k];
          complementarity = std::max(complementarity, std::abs(gaps_[k] * multipliers_[k] - kappa) - rounding);
        }
        if (next_fixed != fixed_.end() && *next_fixed == static_cast<std::size_t>(j)) ++next_fixed;
        else stationarity = std::max(stationarity, std::abs(left));
      }
      return Three{stationarity, complementarity, total};
    };
    const auto [stationarity, complementarity, total] = merged_chunks(size_, measure, [](Three a, Three b) {
      return Three{std::max(a[0], b[0]), std::max(a[1], b[1]), a[2] + b[2]};
    });
    return nb::make_tuple(stationarity, complementarity, total);
  }

 private:
  struct Bound {
    double value, pull;
    int index;
    float sign;

    // A gap below the spacing of the numbers near the bound cannot be told from zero.
    double least_gap() const { return 2e-16 * std::abs(value) + 1e-100; }
    double distance(const double* z) const { return sign * (z[index] - value); }
    double gap(const double* z) const { return std::max(distance(z), least_gap()); }
  };

  double miss(std::size_t k) const { return misses_.empty() ? 0 : misses_[k]; }

  template <class T, class Part>
  Out<T> each_bound(Part part) const {
    Out<T> result = new_array<T>(count());
    std::transform(bounds_.begin(), bounds_.end(), result.data(), part);
    return result;
  }

  std::size_t first_bound_from(int j) const {
    const auto is_before = [j](const Bound& bound) { return bound.index < j; };
    return std::partition_point(bounds_.begin(), bounds_.end(), is_before) - bounds_.begin();
  }

  // For each variable the sum of its bounds' terms, less `base` if there is one.
  template <class Term>
  Out<double> by_variable(const double* base, Term term) const {
    Out<double> result = new_array<double>(size_);
    in_chunks(size_, [&, out = result.data()](int first, int end) {
      for (int j = first; j < end; ++j) out[j] = base ? -base[j] : 0;
      for (std::size_t k = first_bound_from(first), last = first_bound_from(end); k < last; ++k)
        out[bounds_[k].index] += term(k);
    });
    return result;
  }

  Target target_of(double kappa, const Offsets& offsets) const {
    return {kappa, offsets ? sized(*offsets, count()) : nullptr};
  }

  // Visits each bound's number, and what a whole step would add to its gap and to its multiplier.
  template <class Visit>
  void each_change(const BoundStep& step, Visit visit) const {
    in_chunks(count(), [&](int first, int end) { each_change(step, first, end, visit); });
  }

  template <class Visit>
  void each_change(const BoundStep& step, int first, int end, Visit visit) const {
    const Target target = target_of(step.kappa, step.offsets);
    const double* dz = sized(step.dz, size_);
    for (int k = first; k < end; ++k) {
      const double change = bounds_[k].sign * dz[bounds_[k].index] + miss(k);
      visit(k, change, (target[k] - multipliers_[k] * change) * (1 / gaps_[k]) - multipliers_[k]);
    }
  }

  std::size_t size_;
  std::vector<Bound> bounds_;  // in the order of their variables
  std::vector<std::size_t> fixed_;
  std::vector<double> gaps_, multipliers_;
  std::vector<double> misses_;  // of loose gaps
};

}  // namespace

void bind_barrier(nb::module_& module) {
  using namespace nb::literals;
  nb::class_<BoundStep>(module, "BoundStep")
      .def_rw("longest", &BoundStep::longest)
      .def_rw("longest_dual", &BoundStep::longest_dual)
      .def_ro("slope", &BoundStep::slope);
  nb::class_<Barrier>(module, "Barrier")
      .def(nb::init<const In<double>&, const In<double>&, const In<double>&>())
      .def_prop_ro("count", &Barrier::count)
      .def("index", &Barrier::index)
      .def("sign", &Barrier::sign)
      .def("ends", &Barrier::ends)
      .def("gaps", &Barrier::gaps)
      .def("multipliers", &Barrier::multipliers)
      .def("misses", &Barrier::misses)
      .def("push_as_far_as", &Barrier::push_as_far_as)
      .def("loosen", &Barrier::loosen)
      .def("value", &Barrier::value)
      .def("diagonal", &Barrier::diagonal)
      .def("signed_multipliers", &Barrier::signed_multipliers)
      .def("net_force", &Barrier::net_force, "gradient"_a, "kappa"_a, "offsets"_a.none())
      .def("second_order", &Barrier::second_order)
      .def("recentred", &Barrier::recentred)
      .def("step", &Barrier::step, "dz"_a, "fraction"_a, "kappa"_a, "offsets"_a.none())
      .def("mean_product", &Barrier::mean_product, "step"_a.none() = nb::none())
      .def("advance", &Barrier::advance)
      .def("confine_products", &Barrier::confine_products)
      .def("set_multipliers", &Barrier::set_multipliers)
      .def("errors", &Barrier::errors);
}

}  // namespace npasa
