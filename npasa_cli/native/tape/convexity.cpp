#include "convexity.hpp"

#include "shape.hpp"

namespace npasa {
namespace {

constexpr double steps_per_operand = 20, spare_steps = 1e5;  // enough to write each sum out for a few patterns

}  // namespace

Convexity::Convexity(const Tape& tape, const double* low, const double* high, double effort)
    : rows(tape.rows), tape(tape), graph(flatten(tape)), lower(low, low + tape.variables + rows),
      upper(high, high + tape.variables + rows), effort(effort), fixed(size()), affine(size()), known(size()),
      steps_left(spare_steps + steps_per_operand * graph.operands.size()) {
    for (Index j = 0; j < tape.variables; ++j) affine[j] = true, fixed[j] = lower[j] == upper[j];
    for (Index node = tape.variables; node < size(); ++node) {
        bool all_fixed = true, all_affine = op_of(node) == Op::sum;
        for (Index k = graph.start[node]; k < graph.start[node + 1]; ++k)
            all_fixed &= fixed[graph.operands[k]] != 0, all_affine &= affine[graph.operands[k]] != 0;
        fixed[node] = all_fixed;
        affine[node] = all_fixed || all_affine;
    }
}

// A nonlinear row is left out: what it implies holds at its feasible points, but not between them.
Interval Convexity::range_of(Index node) {
    if (!propagation) {
        for (Index row = 0; row < rows; ++row)
            if (!tape.linear_rows[row]) lower[tape.variables + row] = -HUGE_VAL, upper[tape.variables + row] = HUGE_VAL;
        has_ranges = propagation.emplace(tape, 0).narrow(lower.data(), upper.data());
    }
    return has_ranges ? propagation->ranges()[node] : Interval{};
}

std::optional<double> Convexity::exponent_of(Index node) const {
    switch (op_of(node)) {
    case Op::square: return 2;
    case Op::reciprocal: return -1;
    case Op::sqrt: return 0.5;
    case Op::integer_power: case Op::real_power: return graph.constants[second(node)];
    default: return std::nullopt;
    }
}

bool Convexity::holds(Index node, int sign) {
    if (is_affine(node)) return true;
    if (depth >= deepest) return false;
    signed char unshared = 0;
    signed char& answer = divisor == none ? known[node][sign > 0] : unshared;
    if (answer == 0 && (divisor == none || --steps_left > 0)) {
        ++depth;
        answer = by_composition(node, sign) || (divisor == none && by_pattern(node, sign)) ? 1 : -1;
        --depth;
    }
    return answer > 0;
}

bool Convexity::is_affine(Index node) {
    if (divisor == none) return affine[node];
    if (fixed[node]) return true;
    if (op_of(node) == Op::sum) {
        if (depth >= deepest || --steps_left < 0) return false;
        ++depth;
        const Index* const operands = graph.operands.data();
        const bool all = std::all_of(operands + graph.start[node], operands + graph.start[node + 1],
                                     [&](Index operand) { return is_affine(operand); });
        --depth;
        return all;
    }
    if (op_of(node) != Op::reciprocal && !(op_of(node) == Op::divide && affine[first(node)])) return false;
    const auto line = as_line_in(second(node), divisor);
    return line && (*line)[1] == 0;
}

bool Convexity::of_terms(Index sum, int sign) {
    for (Index k = graph.start[sum]; k < graph.start[sum + 1]; ++k) {
        const double weight = graph.weights[k];
        if (weight == 0 ? !is_affine(graph.operands[k]) : !holds(graph.operands[k], weight > 0 ? sign : -sign)) return false;
    }
    return true;
}

bool Convexity::by_composition(Index node, int sign) {
    const Op op = op_of(node);
    if (op == Op::sum) return of_terms(node, sign);
    if (op == Op::variable || op == Op::call) return false;
    const Index a = first(node), b = second(node);
    const auto through = [&](Shape shape, Index operand) {
        return shape.bend == sign && (is_affine(operand) || (shape.slope != 0 && holds(operand, sign * shape.slope)));
    };
    const auto scaled_by = [&](Index factor, Index operand) {
        return fixed[factor] && through({sign, sign_over(range_of(factor))}, operand);
    };
    // Ranges cost more than all the rest, so they come last.
    const auto as_function = [&](const auto& shape_over) {
        const Shape anywhere = shape_over(Interval{});
        if (anywhere.bend == -sign) return false;
        return through(anywhere, a) || ((holds(a, 1) || holds(a, -1)) && through(shape_over(range_of(a)), a));
    };
    if (const auto p = exponent_of(node)) return as_function([&](Interval range) { return shape_of_power(*p, range); });
    switch (op) {
    case Op::max: case Op::log_add_exp: return sign > 0 && holds(a, 1) && holds(b, 1);
    case Op::min: return sign < 0 && holds(a, -1) && holds(b, -1);
    case Op::multiply: return scaled_by(a, b) || scaled_by(b, a);
    case Op::divide:
        if (!fixed[a]) return scaled_by(b, a);
        if (const int side = sign_over(range_of(a))) {
            const Shape shape = shape_of_power(-1, range_of(b));
            return through({side * shape.bend, side * shape.slope}, b);
        }
        return false;
    case Op::power:
        return fixed[a] && range_of(a).lower > 0 && through({1, sign_over(range_of(a) + Interval{-1, -1})}, b);
    default: return !is_binary(op) && as_function([&](Interval range) { return shape_of(op, range); });
    }
}

}  // namespace npasa
