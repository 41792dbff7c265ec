// The elementary operations that every model is reduced to, and which of their derivatives can be nonzero.
#pragma once

#include <cstdint>

namespace npasa {

enum class Op : std::uint8_t {
    variable,
    linear,  // a weighted sum whose gradient is constant; with no terms, a constant
    sum,
    call,  // an imported function of any number of operands
    // One operand.
    square, reciprocal, sqrt, exp, log, log10, logistic,
    sin, cos, cos_beside_sin, tan, asin, acos, atan,
    sinh, cosh, tanh, asinh, acosh, atanh,
    log1p, expm1, erf, erfc, normcdf, log_normcdf, lgamma,
    huber,  // a² up to |a| = 1, and straight from there
    abs,
    floor, ceil, negation,
    // Two operands.
    multiply, divide, power, atan2, signed_power, log_add_exp, min, max,
    integer_power, real_power,  // the exponent is a constant
    interp, rounded_interp, cubic,  // lookups, whose second operand is a constant: a place in Graph::curves
    remainder,
    when, unless,  // the second operand or 0, as the first decides
    either, both, same_truth, less, less_equal, equal, greater_equal, greater, not_equal,
    quotient, precision, round, truncate,
};

constexpr int op_count = static_cast<int>(Op::truncate) + 1;

constexpr bool is_sum(Op op) { return op == Op::linear || op == Op::sum; }
constexpr bool has_operand_list(Op op) { return is_sum(op) || op == Op::call; }
constexpr bool is_binary(Op op) { return op >= Op::multiply; }
constexpr bool is_quadratic(Op op) { return op == Op::square || op == Op::multiply; }
constexpr bool is_kink(Op op) { return op == Op::abs || op == Op::min || op == Op::max; }
constexpr bool is_lookup(Op op) { return op >= Op::interp && op <= Op::cubic; }
constexpr bool is_branch(Op op) { return op == Op::min || op == Op::max || op == Op::when || op == Op::unless; }

// Piecewise constant, so that no derivative passes through it.
constexpr bool is_step(Op op) { return (op >= Op::floor && op <= Op::negation) || op >= Op::either; }

// The second derivatives in the operands a and b that can be nonzero. Kinks count, because they may be rounded.
struct Bends {
    bool aa, ab, bb;
    constexpr bool any() const { return aa || ab || bb; }
};

constexpr Bends bends_of(Op op) {
    if (op == Op::call) return {true, true, true};
    if (op <= Op::sum || is_step(op) || op >= Op::remainder) return {false, false, false};
    if (!is_binary(op) || op >= Op::integer_power) return {true, false, false};
    if (op == Op::multiply) return {false, true, false};
    return {op != Op::divide, true, true};
}

// How many second derivatives a sweep keeps for one node: none where they are constant. A call's are kept apart.
constexpr int stored_bends(Op op) {
    if (op == Op::call || is_quadratic(op) || !bends_of(op).any()) return 0;
    return bends_of(op).ab ? 3 : 1;
}

}  // namespace npasa
