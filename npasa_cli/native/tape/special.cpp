#include "special.hpp"

#include <algorithm>
#include <cmath>

namespace npasa::special {
namespace {

constexpr double pi = 3.14159265358979323846, root_half = 0.70710678118654752440;
constexpr double two_over_root_pi = 1.12837916709551257390, log_root_two_pi = 0.91893853320467274178;

// From here on, so many terms of Laplace's continued fraction give every digit of the normal tail.
constexpr double tail_start = 5;
constexpr int tail_terms = 40;
// From here on, the asymptotic series below give every digit of the derivatives of lgamma.
constexpr double series_start = 16;

double normal_density(double a) { return std::exp(-a * a / 2 - log_root_two_pi); }

// The curvature of a bell's integral, which is 0 at infinity.
double bend_of(double slope, double factor) { return slope == 0 ? 0 : factor * slope; }

// The digamma and trigamma functions, as `da` and `daa`, of a positive number.
Local gamma_slopes(double a) {
    Local sum{0};
    for (; a < series_start; ++a) {
        sum.da -= 1 / a;
        sum.daa += 1 / (a * a);
    }
    const double r = 1 / a, s = r * r;
    sum.da += std::log(a) - r / 2 - s * (1. / 12 - s * (1. / 120 - s * (1. / 252 - s * (1. / 240 - s / 132))));
    sum.daa += r + s / 2 + r * s * (1. / 6 - s * (1. / 30 - s * (1. / 42 - s * (1. / 30 - s * 5 / 66))));
    return sum;
}

}  // namespace

Local erf(double a) {
    const double slope = two_over_root_pi * std::exp(-a * a);
    return {std::erf(a), slope, bend_of(slope, -2 * a)};
}

Local erfc(double a) {
    const double slope = -two_over_root_pi * std::exp(-a * a);
    return {std::erfc(a), slope, bend_of(slope, -2 * a)};
}

Local normcdf(double a) {
    const double slope = normal_density(a);
    return {std::erfc(-a * root_half) / 2, slope, bend_of(slope, -a)};
}

// The slope is the hazard h = density / probability, and the curvature is −h·(h + a).
Local log_normcdf(double a) {
    if (a < -tail_start) {
        double excess = 0;  // h + a, which a subtraction would lose
        for (int k = tail_terms; k > 0; --k) excess = k / (excess - a);
        const double hazard = excess - a;
        return {-a * a / 2 - log_root_two_pi - std::log(hazard), hazard, -hazard * excess};
    }
    const double tail = std::erfc(std::abs(a) * root_half) / 2;
    const double hazard = normal_density(a) / (a > 0 ? 1 - tail : tail);
    return {a > 0 ? std::log1p(-tail) : std::log(tail), hazard, bend_of(hazard, -(hazard + a))};
}

Local lgamma(double a) {
    if (a <= 0 && a == std::floor(a)) return {HUGE_VAL, undefined, undefined};
    const Local at = gamma_slopes(a > 0 ? a : 1 - a);
    if (a > 0) return {std::lgamma(a), at.da, at.daa};
    const double angle = pi * (a - std::round(a)), cosecant = pi / std::sin(angle);  // Euler's reflection
    return {std::lgamma(a), at.da - cosecant * std::cos(angle), cosecant * cosecant - at.daa};
}

Local log_add_exp(double a, double b) {
    if (std::isnan(a) || std::isnan(b)) return {undefined};
    const double e = a == b ? 1 : std::exp(-std::abs(a - b)), high = 1 / (1 + e), low = e * high, bend = high * low;
    return {std::max(a, b) + std::log1p(e), a < b ? low : high, bend, a < b ? high : low, -bend, bend};
}

}  // namespace npasa::special
