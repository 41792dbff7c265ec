// Interval arithmetic: what an operation can give, and what its operands must be for it to give a value.
#pragma once

#include <algorithm>
#include <cfloat>
#include <cmath>

#include "operations.hpp"

namespace npasa {

struct Interval {
    double lower = -HUGE_VAL, upper = HUGE_VAL;

    bool is_empty() const { return lower > upper; }
    bool contains(double value) const { return lower <= value && value <= upper; }
};

// Covers the error of any library function, and that of a rounded exponent 1/p, which a logarithm of 700 magnifies.
constexpr double interval_rounding = 1e-12;

// Each end moves out by a share of itself, so a zero stays exact. An end that has overflowed comes back.
inline Interval widened(Interval a, double share = interval_rounding) {
    const double lower = std::min(a.lower, DBL_MAX), upper = std::max(a.upper, -DBL_MAX);
    return {lower * (lower > 0 ? 1 - share : 1 + share), upper * (upper > 0 ? 1 + share : 1 - share)};
}

inline Interval meet(Interval a, Interval b) { return {std::max(a.lower, b.lower), std::min(a.upper, b.upper)}; }
inline Interval operator+(Interval a, Interval b) { return {a.lower + b.lower, a.upper + b.upper}; }
inline Interval operator-(Interval a) { return {-a.upper, -a.lower}; }

inline Interval scaled(Interval a, double factor) {
    if (factor == 0) return {0, 0};
    return factor > 0 ? Interval{factor * a.lower, factor * a.upper} : Interval{factor * a.upper, factor * a.lower};
}

struct Operands {
    Interval a, b;  // an operation with one operand ignores b; a constant exponent is both ends of b
};

// All that the operation gives where it is defined. The whole line if that is nowhere, or if there is no rule for it.
Interval image(Op op, Operands operands);

// Whether `preimage` has a rule. Each such operation is undefined wherever one of its operands is.
bool has_preimage(Op op);

// The parts of the operands at which the operation is defined and may lie in `value`.
Operands preimage(Op op, Operands operands, Interval value);

}  // namespace npasa
