// How an operation with one operand bends and slopes over a range of that operand.
#pragma once

#include "interval.hpp"

namespace npasa {

// Each is 1 (convex, rising), −1 (concave, falling) or 0 (neither). Where the range reaches past the operation's
// domain, a slope is only given if the composition with an operand that bends the right way has a convex domain.
struct Shape {
    int bend = 0, slope = 0;
};

constexpr int sign_over(Interval a) { return a.lower >= 0 ? 1 : a.upper <= 0 ? -1 : 0; }

inline Shape shape_of_power(double p, Interval a) {
    const int side = sign_over(a);
    if (p != std::floor(p)) return p < 0 ? Shape{1, -1} : p < 1 ? Shape{-1, 1} : Shape{1, side > 0};
    const bool is_even = std::fmod(p, 2) == 0;
    if (p > 0) return is_even ? Shape{1, side} : Shape{side, 1};
    return side == 0 ? Shape{} : is_even ? Shape{1, -side} : Shape{side, -1};
}

inline Shape shape_of(Op op, Interval a) {
    constexpr double quarter_turn = 1.5707963267948966;  // just below π/2
    const auto within = [&](int from, int to) { return from * quarter_turn <= a.lower && a.upper <= to * quarter_turn; };
    const int side = sign_over(a);
    switch (op) {
    case Op::exp: case Op::expm1: return {1, 1};
    case Op::log: case Op::log10: case Op::log1p: case Op::log_normcdf: case Op::acosh: return {-1, 1};
    case Op::abs: case Op::cosh: case Op::huber: return {1, side};
    case Op::sinh: return {side, 1};
    case Op::logistic: case Op::atan: case Op::tanh: case Op::asinh: case Op::erf: case Op::normcdf: return {-side, 1};
    case Op::erfc: return {side, -1};
    case Op::lgamma: return {side > 0, 0};
    case Op::sin: return {within(-2, 2) ? -side : 0, 0};
    case Op::cos: return {within(-1, 1) ? -1 : within(1, 3) || within(-3, -1) ? 1 : 0, 0};
    default: return {};
    }
}

}  // namespace npasa
