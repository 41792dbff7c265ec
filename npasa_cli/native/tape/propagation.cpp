#include "propagation.hpp"

namespace npasa {
namespace {

// Ranges may creep towards their limit for ever, so slight gains are not passed on, and the sweeps are counted.
constexpr double worthwhile = 0.01;  // of a range's width
constexpr Index most_sweeps = 100;

bool has_gained(double before, double after, double width) {
    if (std::isinf(before)) return !std::isinf(after);
    return std::abs(after - before) > worthwhile * (std::isinf(width) ? std::abs(before) : width);
}

}  // namespace

Propagation::Propagation(const Tape& tape, double margin)
    : variables(tape.variables), rows(tape.rows), graph(flatten(tape)), margin(margin) {}

bool Propagation::narrow(const double* lower, const double* upper) {
    const Index nodes = length(graph.ops), first_row = nodes - rows - 1;
    range.assign(nodes, Interval{});
    needed.assign(nodes, false);
    changed.assign(nodes, sweep = 0);
    for (Index k = 0; k < variables + rows; ++k) {
        const Index node = k < variables ? k : first_row + k - variables;
        range[node] = {lower[k], upper[k]};
        needed[node] = lower[k] > -HUGE_VAL || upper[k] < HUGE_VAL;
        if (range[node].is_empty()) return false;
    }
    return settle();
}

bool Propagation::settle() {
    const Index nodes = length(graph.ops);
    for (last_change = sweep; sweep < most_sweeps && sweep <= last_change + 1;) {
        ++sweep;
        for (Index node = variables; node < nodes; ++node)
            if (is_stale(node, sweep - 1) && !shrink(node, from_operands(node))) return false;
        ++sweep;
        for (Index node = nodes - 1; node >= variables; --node)
            if (needed[node] && is_stale(node, sweep - 2) && !to_operands(node)) return false;
    }
    return true;
}

bool Propagation::is_stale(Index node, Index since) const {
    const auto is_new = [&](Index other) { return changed[other] >= since; };
    const Index* const operands = graph.operands.data();
    return is_new(node) || std::any_of(operands + graph.start[node], operands + graph.start[node + 1], is_new);
}

Operands Propagation::operands_of(Index node) const {
    const Index a = graph.operands[graph.start[node]], b = graph.operands[graph.start[node + 1] - 1];
    const bool has_exponent = op_of(node) == Op::integer_power || op_of(node) == Op::real_power;
    return {as_used(a), has_exponent ? Interval{graph.constants[b], graph.constants[b]} : as_used(b)};
}

// Widening each term by this much covers the error of adding them up.
double Propagation::rounding_of(Index sum) const {
    return interval_rounding + DBL_EPSILON * (graph.start[sum + 1] - graph.start[sum]);
}

Interval Propagation::term(Index k, double rounding) const {
    return widened(scaled(as_used(graph.operands[k]), graph.weights[k]), rounding);
}

Interval Propagation::from_operands(Index node) const {
    if (op_of(node) == Op::call) return {};
    if (op_of(node) != Op::sum) return image(op_of(node), operands_of(node));
    const double rounding = rounding_of(node);
    Interval total = widened({graph.constants[node], graph.constants[node]}, rounding);
    for (Index k = graph.start[node]; k < graph.start[node + 1]; ++k) total = total + term(k, rounding);
    return widened(total);
}

bool Propagation::to_operands(Index node) {
    const Op op = op_of(node);
    if (op == Op::sum) return to_terms(node);
    if (!has_preimage(op)) return true;
    const Index* const operands = &graph.operands[graph.start[node]];
    const auto [a, b] = preimage(op, operands_of(node), range[node]);
    return require(operands[0], a) && (!is_binary(op) || require(operands[1], b));
}

// The other terms are added up from both ends. Taking one from the total instead would cancel.
bool Propagation::to_terms(Index node) {
    const Index first = graph.start[node], count = graph.start[node + 1] - first;
    const double rounding = rounding_of(node);
    later_terms.assign(count + 1, {0, 0});
    for (Index k = count - 1; k > 0; --k) later_terms[k] = later_terms[k + 1] + term(first + k, rounding);
    Interval left = widened(range[node], rounding) + -widened({graph.constants[node], graph.constants[node]}, rounding);
    for (Index k = 0; k < count; ++k) {
        const double inverse = 1 / graph.weights[first + k];
        const Interval allowed = widened(scaled(widened(left + -later_terms[k + 1]), inverse));
        if (std::isnormal(inverse) && !require(graph.operands[first + k], allowed)) return false;
        left = widened(left + -term(first + k, rounding), 0);
    }
    return true;
}

bool Propagation::require(Index node, Interval allowed) {
    if (!needed[node]) changed[node] = sweep;
    needed[node] = true;
    return !allowed.is_empty() && shrink(node, node < variables ? widened(allowed, margin / (1 - margin)) : allowed);
}

bool Propagation::shrink(Index node, Interval allowed) {
    const Interval before = range[node], after = meet(before, allowed);  // an end that is NaN is ignored
    if (after.is_empty()) return !needed[node];
    const double width = before.upper - before.lower;
    if (has_gained(before.lower, after.lower, width) || has_gained(before.upper, after.upper, width))
        last_change = changed[node] = sweep;
    range[node] = after;
    return true;
}

}  // namespace npasa
