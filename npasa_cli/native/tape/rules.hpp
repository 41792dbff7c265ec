// The value and the first and second derivatives of each elementary operation.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <type_traits>

#include "local.hpp"
#include "operations.hpp"
#include "special.hpp"

namespace npasa {

namespace rules {

inline Local integer_power(double a, int k) {
    double below = 1, factor = a;  // becomes a^(k-2)
    for (int rest = std::abs(k - 2); rest; rest >>= 1, factor *= factor)
        if (rest & 1) below *= factor;
    if (k > 0) return {below * a * a, k * below * a, k * (k - 1) * below};
    below = 1 / below;
    if (std::isnormal(below)) return {below * a * a, k * below * a, k * (k - 1) * below};
    return {std::pow(a, k), k * std::pow(a, k - 1), k * (k - 1) * below};
}

inline Local real_power(double a, double p) {
    const double value = std::pow(a, p);
    if (std::isnormal(value) && a != 0) {
        const double slope = p * value / a;
        return {value, slope, (p - 1) * slope / a};
    }
    return {value, p == 0 ? 0 : p * std::pow(a, p - 1), p == 0 || p == 1 ? 0 : p * (p - 1) * std::pow(a, p - 2)};
}

inline Local power(double a, double b) {
    if (std::isnan(a) || std::isnan(b)) return {undefined};
    Local r = real_power(a, b);
    if (a == 0 && b > 0) {
        r.dab = b > 1 ? 0 : -HUGE_VAL;
        return r;
    }
    const double log = std::log(a);
    r.db = r.value * log;
    r.dab = r.value / a + r.da * log;
    r.dbb = r.db * log;
    return r;
}

inline Local signed_power(double a, double b) {
    const Local r = power(std::abs(a), b);
    return a < 0 ? Local{-r.value, r.da, -r.daa, -r.db, r.dab, -r.dbb} : r;
}

inline Local abs(double a, double width) {
    if (width == 0) return {std::abs(a), a < 0 ? -1.0 : 1.0};
    const double root = std::hypot(a, width), ratio = width / root;
    return {root, a / root, ratio * ratio / root};
}

// The larger (side 1) or the smaller (side -1) of a and b. A tie goes to a.
inline Local extreme(double a, double b, double side, double width) {
    if (std::isnan(a) || std::isnan(b)) return {undefined};
    const double lead = side * (a - b);
    if (width == 0 || !std::isfinite(lead)) return lead < 0 ? Local{b, 0, 0, 1} : Local{a, 1};
    const Local gap = abs(lead, width);
    const double excess = width * width / (gap.value + std::abs(lead)) / 2, bend = side * gap.daa / 2;
    return {(lead < 0 ? b : a) + side * excess, (1 + gap.da) / 2, bend, (1 - gap.da) / 2, -bend, bend};
}

inline Local gate(double condition, bool open, double b) {
    if (std::isnan(condition)) return {undefined};
    return open ? Local{b, 0, 0, 1} : Local{0};
}

inline Local truth(double a, double b, bool holds) { return {std::isnan(a) || std::isnan(b) ? undefined : holds}; }

// Printing rounds in decimal, which scaling by a power of ten would get wrong near a tie.
inline double printed(const char* format, double digits, double a) {
    char text[720];
    std::snprintf(text, sizeof text, format, static_cast<int>(std::min(digits, 350.0)), a);
    return std::strtod(text, nullptr);
}

inline double round(double a, double decimals) {
    if (decimals >= 0) return printed("%.*f", decimals, a);
    const double unit = std::pow(10.0, std::min(-std::trunc(decimals), 308.0));
    return std::nearbyint(a / unit) * unit;
}

inline double truncate(double a, double decimals) {
    const double nearest = round(a, decimals);
    if (std::abs(nearest) <= std::abs(a)) return nearest;
    return round(nearest - std::copysign(std::pow(10.0, -std::trunc(decimals)), a), decimals);
}

template <Op op>
inline Local unary(double a, double width) {
    if constexpr (op == Op::square) return {a * a, 2 * a, 2};
    if constexpr (op == Op::abs) return abs(a, width);
    if constexpr (op == Op::floor) return {std::floor(a)};
    if constexpr (op == Op::ceil) return {std::ceil(a)};
    if constexpr (op == Op::negation) return truth(a, a, a == 0);
    if constexpr (op == Op::reciprocal) {
        const double r = 1 / a;
        return {r, -r * r, 2 * r * r * r};
    }
    if constexpr (op == Op::sqrt) {
        const double root = std::sqrt(a), slope = 0.5 / std::abs(root);
        return {root, slope, -2 * slope * slope * slope};
    }
    if constexpr (op == Op::exp) {
        const double e = std::exp(a);
        return {e, e, e};
    }
    if constexpr (op == Op::log || op == Op::log10) {
        const double r = a < 0 ? undefined : 1 / a, unit = op == Op::log ? 1 : 0.43429448190325182765;
        return {op == Op::log ? std::log(a) : std::log10(a), unit * r, -unit * r * r};
    }
    if constexpr (op == Op::log1p) {
        const double r = a < -1 ? undefined : 1 / (1 + a);
        return {std::log1p(a), r, -r * r};
    }
    if constexpr (op == Op::expm1) {
        const double e = std::exp(a);
        return {std::expm1(a), e, e};
    }
    if constexpr (op == Op::erf) return special::erf(a);
    if constexpr (op == Op::erfc) return special::erfc(a);
    if constexpr (op == Op::normcdf) return special::normcdf(a);
    if constexpr (op == Op::log_normcdf) return special::log_normcdf(a);
    if constexpr (op == Op::lgamma) return special::lgamma(a);
    if constexpr (op == Op::huber)
        return std::abs(a) > 1 ? Local{2 * std::abs(a) - 1, std::copysign(2.0, a)} : Local{a * a, 2 * a, 2};
    if constexpr (op == Op::logistic) {
        const double e = std::exp(-std::abs(a)), high = 1 / (1 + e), low = e * high, slope = high * low;
        return a < 0 ? Local{low, slope, slope * (high - low)} : Local{high, slope, slope * (low - high)};
    }
    if constexpr (op == Op::sin || op == Op::cos || op == Op::cos_beside_sin) {
        const double s = std::sin(a), c = std::cos(a);  // compilers merge these into one call
        return op == Op::sin ? Local{s, c, -s} : Local{c, -s, -c};
    }
    if constexpr (op == Op::tan) {
        const double t = std::tan(a), slope = 1 + t * t;
        return {t, slope, 2 * t * slope};
    }
    if constexpr (op == Op::asin || op == Op::acos) {
        const double slope = (op == Op::asin ? 1 : -1) / std::sqrt(1 - a * a);
        return {op == Op::asin ? std::asin(a) : std::acos(a), slope, a * slope * slope * slope};
    }
    if constexpr (op == Op::atan) {
        const double slope = 1 / (1 + a * a);
        return {std::atan(a), slope, -2 * a * slope * slope};
    }
    if constexpr (op == Op::sinh || op == Op::cosh) {
        const double s = std::sinh(a), c = std::cosh(a);
        return op == Op::sinh ? Local{s, c, s} : Local{c, s, c};
    }
    if constexpr (op == Op::tanh) {
        // Either form would cancel on the other's side.
        const bool is_small = std::abs(a) < 0.55;
        const double e = is_small ? 0 : std::exp(-2 * std::abs(a));
        const double t = is_small ? std::tanh(a) : std::copysign(1 - 2 * e / (1 + e), a);
        const double slope = is_small ? 1 - t * t : 4 * e / ((1 + e) * (1 + e));
        return {t, slope, -2 * t * slope};
    }
    if constexpr (op == Op::asinh || op == Op::acosh) {
        const double slope = 1 / (op == Op::asinh ? std::hypot(a, 1.0) : std::sqrt(a - 1) * std::sqrt(a + 1));
        return {op == Op::asinh ? std::asinh(a) : std::acosh(a), slope, -a * slope * slope * slope};
    }
    if constexpr (op == Op::atanh) {
        const double slope = std::abs(a) > 1 ? undefined : 1 / ((1 - a) * (1 + a));
        return {std::atanh(a), slope, 2 * a * slope * slope};
    }
}

template <Op op>
inline Local binary(double a, double b, double width) {
    if constexpr (op == Op::multiply) return {a * b, b, 0, a, 1};
    if constexpr (op == Op::divide) {
        const double q = a / b, r = 1 / b;
        return {q, r, 0, -q * r, -r * r, 2 * q * r * r};
    }
    if constexpr (op == Op::atan2) {
        const double r = 1 / (a * a + b * b), da = b * r, db = -a * r;
        return {std::atan2(a, b), da, 2 * da * db, db, db * db - da * da, -2 * da * db};
    }
    if constexpr (op == Op::remainder) {
        const double rest = std::fmod(a, b);
        return {rest, 1, 0, -std::round((a - rest) / b)};
    }
    if constexpr (op == Op::power) return power(a, b);
    if constexpr (op == Op::signed_power) return signed_power(a, b);
    if constexpr (op == Op::integer_power) return integer_power(a, static_cast<int>(b));
    if constexpr (op == Op::real_power) return real_power(a, b);
    if constexpr (op == Op::log_add_exp) return special::log_add_exp(a, b);
    if constexpr (is_lookup(op)) return {undefined};  // look_up has their rule, which needs the model's curves
    if constexpr (op == Op::min) return extreme(a, b, -1, width);
    if constexpr (op == Op::max) return extreme(a, b, 1, width);
    if constexpr (op == Op::when) return gate(a, a != 0, b);
    if constexpr (op == Op::unless) return gate(a, a == 0, b);
    if constexpr (op == Op::either) return a != 0 ? truth(a, a, true) : truth(b, b, b != 0);
    if constexpr (op == Op::both) return a == 0 ? Local{0} : truth(a, b, b != 0);
    if constexpr (op == Op::same_truth) return truth(a, b, (a != 0) == (b != 0));
    if constexpr (op == Op::less) return truth(a, b, a < b);
    if constexpr (op == Op::less_equal) return truth(a, b, a <= b);
    if constexpr (op == Op::equal) return truth(a, b, a == b);
    if constexpr (op == Op::greater_equal) return truth(a, b, a >= b);
    if constexpr (op == Op::greater) return truth(a, b, a > b);
    if constexpr (op == Op::not_equal) return truth(a, b, a != b);
    if constexpr (op == Op::quotient) return {std::trunc(a / b)};
    if constexpr (op == Op::precision) return {std::isnan(b) ? b : b < 1 ? a : printed("%.*g", b, a)};
    if constexpr (op == Op::round) return {std::isnan(b) ? b : round(a, b)};
    if constexpr (op == Op::truncate) return {std::isnan(b) ? b : truncate(a, b)};
}

}  // namespace rules

// `width` rounds the kinks; 0 leaves them sharp. An operation with one operand ignores b.
template <Op op>
inline Local rule(double a, double b, double width) {
    if constexpr (is_binary(op)) return rules::binary<op>(a, b, width);
    else return rules::unary<op>(a, width);
}

// Calls `action` with `op` as a compile-time constant, so that a loop inside it is compiled for each operation.
template <int low = static_cast<int>(Op::square), int high = op_count, class Action>
inline auto with_operation(Op op, const Action& action) {
    constexpr int middle = (low + high) / 2;
    if constexpr (high - low == 1) return action(std::integral_constant<Op, static_cast<Op>(low)>{});
    else if (static_cast<int>(op) < middle) return with_operation<low, middle>(op, action);
    else return with_operation<middle, high>(op, action);
}

}  // namespace npasa
