// Solves a `Program` from a face that is nearly right. Bounds come and go through a Schur complement on that face's
// factors. Where many must change and there is room for that, they all change at once, for a new factorisation.
#include <nanobind/stl/pair.h>

#include <numeric>
#include <utility>

#include "complement.hpp"
#include "program.hpp"
#include "tableau.hpp"

namespace npasa {
namespace {

enum class Outcome { kSettled, kOtherFace, kDependentRows, kFailed };

constexpr std::size_t kBatch = 32;  // members that join the complement at first: their solves cost a few passes
constexpr double kMembers = 128;    // and in all, unless factors are dear: the pivoting grows with their cube
constexpr int kMostRounds = 20;     // each doubles the members or triples the accuracy, so more would be a cycle
constexpr double kCrowd = 64, kRoom = 0.2;  // more changes are made at once, if they are at most this share of the freedom
constexpr double kSlackened = 1e-7, kLeastPivot = 1e-14;  // raise the complement's diagonal above its rounding
constexpr double kCorrectionAccuracy = 1e-3;              // the next round removes what a correction leaves
constexpr double kRelaxedShare = 1e-3, kLeastRelaxed = 1e-9;  // of h: more than a regular matrix would leave

Out<bool> mask_of(const std::vector<char>& flags) {
  Out<bool> mask = new_array<bool>(flags.size());
  std::copy(flags.begin(), flags.end(), mask.data());
  return mask;
}

// One matrix, which `system` has just factorised, for any number of programs.
class Faces {
 public:
  Faces(System& system, const Products& products, const In<double>& hessian, const In<double>& jacobian,
        const In<double>& diagonal, const In<bool>& held, double affordable_members, double accuracy)
      : system_(system), products_(products), arrays_{hessian, jacobian, diagonal}, mask_(held), size_(products.size()),
        base_{products.hessian_entries(hessian), products.jacobian_entries(jacobian), sized(diagonal, size_), nullptr,
              sized(held, size_)},
        edition_(system.edition()), most_members_(std::max(kMembers, affordable_members)), accuracy_(accuracy),
        complement_(system, products, base_), dz_(size_), dy_(products.m()), force_(size_), faults_(size_) {}

  bool is_current() const { return edition_ == system_.edition(); }

  // Leaves the face that it has reached in the program. `first` is the solution for its `sides`, if that is known.
  Outcome minimise(Program& program, const In<double>& relaxation,
                   const std::optional<std::pair<In<double>, In<double>>>& first, nb::handle check) {
    if (!is_current() || program.size != size_ || program.residual.size() != dy_.size())
      throw std::logic_error("these factors do not belong to the program");
    Watch watch = watching(check);
    program_ = &program, watch_ = &watch;
    const double* const relaxed = sized(relaxation, dy_.size());
    system_.matrix().relax(relaxed);
    if (first) {
      std::copy_n(sized(first->first, size_), size_, dz_.begin());
      std::copy_n(sized(first->second, dy_.size()), dy_.size(), dy_.begin());
    } else {
      Dense top(size_), bottom(dy_.size());
      program.sides(products_, base_, top.data(), bottom.data());
      system_.solve_into(top.data(), bottom.data(), accuracy_, watch, dz_.data(), dy_.data());
    }
    for (std::size_t j = 0; j < size_; ++j) dz_[j] += base_.held[j] ? program.ends[j] : 0;
    const double room = kRoom * (1.0 * size_ - dy_.size() - std::count(program.held.begin(), program.held.end(), 1));
    const bool is_on_base = std::equal(program.held.begin(), program.held.end(), base_.held);
    find_faults();
    if (!(kCrowd < fault_count_ && fault_count_ < room && is_on_base)) {
      if (settle()) return Outcome::kSettled;
      if (has_met_dependent_rows(relaxed)) return Outcome::kDependentRows;
      if (fault_count_ > std::max(kCrowd, room)) return Outcome::kFailed;
    }
    flip();
    return Outcome::kOtherFace;
  }

  // After `minimise` has settled: dz, dy, and the entries that end on a bound of the model.
  nb::tuple step(const Program& p) const {
    Out<double> dz = new_array<double>(size_), dy = copy_of(dy_.data(), dy_.size());
    Out<bool> held = new_array<bool>(size_);
    for (std::size_t j = 0; j < std::min(size_, p.size); ++j) {
      dz.data()[j] = p.held[j] ? p.ends[j] : std::min(std::max(dz_[j], p.lower[j]), p.upper[j]);
      held.data()[j] = p.held[j] && (p.ends[j] == p.lower[j] ? p.is_lower_real : p.is_upper_real)[j];
      if (j >= products_.n() && !p.held[j]) dy(products_.row_of_slack(j)) = p.gradient[j];  // no price is left, exactly
    }
    return nb::make_tuple(dz, dy, held);
  }

  std::size_t members() const { return complement_.members.size(); }

 private:
  // Whether it is their relaxation that meets some rows, which are then left with huge multipliers.
  bool has_met_dependent_rows(const double* relaxation) const {
    const double most = std::max(kRelaxedShare * largest_of(program_->residual), kLeastRelaxed);
    for (std::size_t i = 0; i < dy_.size(); ++i)
      if (std::abs(relaxation[i] * dy_[i]) > most) return true;
    return false;
  }

  // By how much each free entry passes a bound and each held one is pulled off it, beyond the tolerance.
  void find_faults() {
    const Program& p = *program_;
    for (std::size_t j = 0; j < size_; ++j) force_[j] = p.gradient[j] + base_.diagonal[j] * dz_[j];
    products_.add_hessian_times(base_.hessian, dz_.data(), force_.data());
    products_.add_transposed(base_.jacobian, dy_.data(), force_.data());
    fault_count_ = 0;
    for (std::size_t j = 0; j < size_; ++j) {
      const double pull = p.lower[j] == p.upper[j] ? 0 : p.ends[j] == p.lower[j] ? -force_[j] : force_[j];
      const double fault = p.held[j] ? pull : std::max(p.lower[j] - dz_[j], dz_[j] - p.upper[j]);
      faults_[j] = fault > p.tolerance ? fault : 0;
      fault_count_ += fault > p.tolerance;
    }
  }

  void flip() {
    Program& p = *program_;
    for (std::size_t j = 0; j < size_; ++j) {
      if (faults_[j] == 0) continue;
      if (!p.held[j]) p.ends[j] = dz_[j] < p.lower[j] ? p.lower[j] : p.upper[j];
      p.held[j] = !p.held[j];
    }
  }

  // Each round solves the program with only the complement's members free to change sides.
  bool settle() {
    if (!join_those_off_base()) return false;
    // Until the earlier changes are made again, faults mean little.
    if (largest_unmet() != 0 && !pivot()) return false;
    double last_unmet = INFINITY;
    bool was_near = false;
    for (int round = 0; round < kMostRounds; ++round) {
      const double unmet = largest_unmet();
      const bool is_near = fault_count_ == 0 && unmet <= 10 * program_->tolerance;
      if (is_near && (unmet <= program_->exactness || unmet > last_unmet / 3 || std::exchange(was_near, true)))
        return largest_of(dz_) + largest_of(dy_) < INFINITY;
      std::vector<int> newcomers = faulty_outsiders();
      const std::size_t all = newcomers.size();
      newcomers.resize(std::min(all, std::max(kBatch, members())));
      if (all) {
        if (members() + std::max(1.0 * newcomers.size(), all / 4.0) > most_members_) return false;
        complement_.add(newcomers, *watch_);
      } else if (unmet > last_unmet / 3) {
        return false;  // the static shift makes the complement too inexact on this face
      }
      if (!pivot()) return false;
      last_unmet = all ? INFINITY : unmet;
    }
    return false;
  }

  std::vector<char> membership() const {
    std::vector<char> is_member(size_);
    for (const int j : complement_.members) is_member[j] = true;
    return is_member;
  }

  // A program may begin on another face than the factors have.
  bool join_those_off_base() {
    const std::vector<char> is_member = membership();
    std::vector<int> others;
    for (std::size_t j = 0; j < size_; ++j)
      if (program_->held[j] != base_.held[j] && !is_member[j]) others.push_back(static_cast<int>(j));
    if (members() + others.size() > most_members_) return false;
    if (!others.empty()) complement_.add(others, *watch_);
    return true;
  }

  // In the order in which their faults arise on the way from d = 0.
  std::vector<int> faulty_outsiders() const {
    const Program& p = *program_;
    const std::vector<char> is_member = membership();
    std::vector<std::pair<double, int>> met;
    for (std::size_t j = 0; j < size_; ++j) {
      if (faults_[j] == 0 || is_member[j]) continue;
      const double room = p.held[j] ? std::abs(p.forces[j]) : dz_[j] < p.lower[j] ? -p.lower[j] : p.upper[j];
      met.emplace_back((room + p.tolerance) / faults_[j], static_cast<int>(j));
    }
    std::sort(met.begin(), met.end());
    std::vector<int> entries(met.size());
    std::transform(met.begin(), met.end(), entries.begin(), [](const auto& pair) { return pair.second; });
    return entries;
  }

  // What a member that has changed sides still lacks: a step to its bound, or a push to no force.
  double unmet(int j) const {
    const Program& p = *program_;
    return p.held[j] == base_.held[j] ? 0 : p.held[j] ? p.ends[j] - dz_[j] : -force_[j];
  }

  double largest_unmet() const {
    double most = 0;
    for (const int j : complement_.members) most = std::max(most, std::abs(unmet(j)));
    return most;
  }

  bool pivot() {
    Program& p = *program_;
    const std::vector<int>& entries = complement_.members;
    const std::size_t count = entries.size();
    Tableau table{complement_.matrix(), std::vector<char>(count), Dense(count), Dense(count), Dense(count), Dense(count)};
    std::vector<int> changed;
    Dense lacking(count), rest(count);
    for (std::size_t k = 0; k < count; ++k) {
      const int j = entries[k];
      table.matrix[k * count + k] += kSlackened * std::abs(table.matrix[k * count + k]) + kLeastPivot;
      table.held[k] = p.held[j], table.lower[k] = p.lower[j], table.upper[k] = p.upper[j], lacking[k] = unmet(j);
      if (p.held[j] != base_.held[j]) changed.push_back(static_cast<int>(k));
    }
    if (!table.exchange_all(changed)) return false;
    // The path starts with each faulty answer where it was at d = 0, moved unevenly inside so that none tie.
    for (std::size_t k = 0; k < count; ++k) {
      const int j = entries[k];
      const double now = p.held[j] ? force_[j] : dz_[j], margin = p.tolerance * (1 + std::sin((k + 1.0) * (k + 1.0)) / 2);
      const double answer = std::inner_product(lacking.begin(), lacking.end(), &table.matrix[k * count], now);
      double from = answer;
      if (const double side = p.ends[j] == p.lower[j] ? 1 : -1; p.held[j]) {
        if (side * answer < 0) from = side * std::max(side * p.forces[j], margin);
      } else if (answer < p.lower[j] || answer > p.upper[j]) {
        const double inward = std::min(margin, (p.upper[j] - p.lower[j]) / 4);
        from = std::min(std::max(0.0, p.lower[j] + inward), p.upper[j] - inward);
      }
      table.steps[k] = p.held[j] ? p.ends[j] : from, table.forces[k] = p.held[j] ? from : 0, rest[k] = answer - from;
    }
    watch_->spend(1.0 * count * count * count);
    if (!table.follow(std::move(rest))) return false;
    Dense top(size_), bottom(dy_.size()), sent(size_), dz(size_), dy(dy_.size());
    for (std::size_t k = 0; k < count; ++k) {
      const int j = entries[k];
      if ((p.held[j] = table.held[k])) p.ends[j] = table.steps[k];
      if (base_.held[j]) sent[j] = table.steps[k] - dz_[j];
      else top[j] = force_[j] - table.forces[k];
    }
    Program::negated_with(products_, base_, sent, top.data(), bottom.data());
    system_.solve_into(top.data(), bottom.data(), kCorrectionAccuracy, *watch_, dz.data(), dy.data());
    for (std::size_t j = 0; j < size_; ++j) dz_[j] += dz[j] + sent[j];
    for (std::size_t i = 0; i < dy.size(); ++i) dy_[i] += dy[i];
    find_faults();
    return largest_of(dz) + largest_of(dy) < INFINITY;
  }

  System& system_;
  const Products& products_;
  const In<double> arrays_[3];  // these keep what `base_` points to
  const In<bool> mask_;
  const std::size_t size_;
  const Blocks base_;
  const long edition_;
  const double most_members_, accuracy_;
  Complement complement_;
  Dense dz_, dy_, force_, faults_;
  double fault_count_ = 0;
  Program* program_ = nullptr;  // during `minimise`, as is the watch
  Watch* watch_ = nullptr;
};

nb::tuple sides(const Program& program, const Products& products, const In<double>& hessian, const In<double>& jacobian) {
  if (program.size != products.size() || program.residual.size() != products.m())
    throw std::invalid_argument("an array has the wrong length");
  const Out<bool> held = mask_of(program.held);
  const Blocks base{products.hessian_entries(hessian), products.jacobian_entries(jacobian), nullptr, nullptr, held.data()};
  Out<double> top = new_array<double>(products.size()), bottom = new_array<double>(products.m());
  program.sides(products, base, top.data(), bottom.data());
  return nb::make_tuple(held, top, bottom);
}

// The fixed entries, and those that are within `near` of a bound whose multiplier is larger than the gap.
Out<bool> pressed_face(const In<double>& point, const In<double>& multipliers, const In<double>& lows, const In<double>& highs,
                       double near) {
  const std::size_t size = point.size();
  const double *z = point.data(), *mu = sized(multipliers, size), *lower = sized(lows, size), *upper = sized(highs, size);
  Out<bool> face = new_array<bool>(size);
  for (std::size_t j = 0; j < size; ++j) {
    const double gap = mu[j] > 0 ? z[j] - lower[j] : upper[j] - z[j], width = upper[j] - lower[j];
    const bool is_near = gap <= std::min(near * std::max(1.0, std::abs(z[j])), width / 2);
    face.data()[j] = width == 0 || (is_near && std::abs(mu[j]) > gap);
  }
  return face;
}

// `least` over the square of each variable's size. A slack gets none.
Out<double> damping_by_size(const In<double>& point, std::size_t n, double least) {
  Out<double> diagonal = zeros(point.size());
  for (std::size_t j = 0; j < std::min(n, point.size()); ++j) diagonal.data()[j] = least / std::max(1.0, point(j) * point(j));
  return diagonal;
}

// Each row's weight times `least`, or times `relaxation` if that is more and the row is not linear.
Out<double> relaxed_rows(const In<double>& weights, const In<bool>& linear, double least, double relaxation) {
  const bool* is_linear = sized(linear, weights.size());
  Out<double> result = new_array<double>(weights.size());
  for (std::size_t i = 0; i < weights.size(); ++i)
    result.data()[i] = weights(i) * (is_linear[i] ? least : std::max(least, relaxation));
  return result;
}

}  // namespace

void bind_faces(nb::module_& module) {
  using namespace nb::literals;
  using Values = const In<double>&;
  module.def("pressed_face", pressed_face);
  module.def("damping_by_size", damping_by_size);
  module.def("relaxed_rows", relaxed_rows);
  nb::enum_<Outcome>(module, "Outcome")
      .value("SETTLED", Outcome::kSettled)
      .value("OTHER_FACE", Outcome::kOtherFace)
      .value("DEPENDENT_ROWS", Outcome::kDependentRows)
      .value("FAILED", Outcome::kFailed);
  nb::class_<Program>(module, "Program")
      .def(nb::init<Values, Values, Values, const In<bool>&, double, Values, Values, const In<bool>&, bool, double, double>())
      .def("sides", sides)
      .def_ro("error", &Program::error)
      .def_ro("unbalanced", &Program::unbalanced);
  nb::class_<Faces>(module, "Faces")
      .def(nb::init<System&, const Products&, Values, Values, Values, const In<bool>&, double, double>(),
           nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
      .def("minimise", &Faces::minimise, "program"_a, "relaxation"_a, "first"_a.none(), "check"_a)
      .def("step", &Faces::step)
      .def_prop_ro("is_current", &Faces::is_current)
      .def_prop_ro("members", &Faces::members);
}

}  // namespace npasa
