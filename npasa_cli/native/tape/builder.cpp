// The algebra of the Builder.
#include "builder.hpp"

#include "rules.hpp"

namespace npasa {
namespace {

// Negating a longer sum in place would make a − (b − (c − …)) quadratic.
constexpr Index longest_negated = 16;
// Beyond this, repeated squaring loses more digits than pow().
constexpr double largest_integer_power = 64;

bool is_constant(Term term) { return term.node == none; }
bool is_finite_constant(Term term) { return is_constant(term) && std::isfinite(term.weight); }
Term bare(Term term) { return {term.node, 1}; }

}  // namespace

Term Builder::pop() {
    const Index count = top_size();
    const auto [first, constant] = operands.back();
    operands.pop_back();
    if (count == 0) return {none, constant};
    const Term term = count == 1 && constant == 0 ? terms.back() : Term{sum_node(&terms[first], count, constant), 1};
    terms.resize(first);
    return term;
}

void Builder::pop_into(Output& output) {
    const auto [first, constant] = operands.back();
    operands.pop_back();
    output.constant = constant;
    output.begin = length(graph.terms);
    graph.terms.insert(graph.terms.end(), terms.begin() + first, terms.end());
    output.end = length(graph.terms);
    terms.resize(first);
}

void Builder::negate() {
    if (top_size() > longest_negated) return push_scaled(pop(), -1);
    operands.back().constant = 0 - operands.back().constant;
    for (Index t = operands.back().first; t < length(terms); ++t) terms[t].weight = -terms[t].weight;
}

void Builder::push_scaled(Term term, double factor) {
    const double weight = term.weight * factor;
    if (std::isfinite(weight)) push({term.node, weight});
    else push(operation(Op::multiply, term, {none, factor}));
}

void Builder::multiply() {
    const Term b = pop(), a = pop();
    if (is_constant(a)) return push_scaled(b, a.weight);
    if (is_constant(b)) return push_scaled(a, b.weight);
    const double weight = a.weight * b.weight;
    if (!std::isnormal(weight)) return push(operation(Op::multiply, a, b));
    if (a.node == b.node) return push({operation_node(Op::square, a.node, none), weight});
    push({operation_node(Op::multiply, std::min(a.node, b.node), std::max(a.node, b.node)), weight});
}

void Builder::divide() {
    const Term b = pop(), a = pop();
    const double weight = a.weight / b.weight;
    if (!std::isnormal(weight)) push(operation(Op::divide, a, b));
    else if (is_constant(b)) push({a.node, weight});
    else if (is_constant(a)) push({operation_node(Op::reciprocal, b.node, none), weight});
    else push({operation_node(Op::divide, a.node, b.node), weight});
}

void Builder::power() {
    const Term exponent = pop();
    if (!is_finite_constant(exponent) || top_size() == 0) return push(operation(Op::power, pop(), exponent));
    const double p = exponent.weight;
    if (p == 1) return;
    const Term base = pop();
    if (p == 0) push_constant(1);
    else if (p == 2 && std::isnormal(base.weight * base.weight))
        push({operation(Op::square, bare(base)).node, base.weight * base.weight});
    else if (p == 0.5) push(operation(Op::sqrt, base));
    else if (p == -1) push(operation(Op::reciprocal, base));
    else if (p == std::trunc(p) && std::abs(p) <= largest_integer_power)
        push(operation(Op::integer_power, base, exponent));
    else push(operation(Op::real_power, base, exponent));
}

void Builder::choose() {
    const Term otherwise = pop(), then = pop();
    Term condition = pop();
    if (is_finite_constant(condition)) return push(condition.weight != 0 ? then : otherwise);
    if (!is_constant(condition) && !graph.nodes[condition.node].flat)
        condition = operation(Op::not_equal, condition, {none, 0});
    push(operation(Op::when, condition, then));
    if (is_constant(otherwise) && otherwise.weight == 0) return;
    push(operation(Op::unless, condition, otherwise));
    add();
}

void Builder::apply(Op op) {
    if (is_binary(op)) {
        const Term b = pop(), a = pop();
        return push(operation(op, a, b));
    }
    if (op == Op::log && take_log_of_tail()) return;
    // By symmetry, the sines and cosines of x − y and y − x all come from one argument.
    const bool negated = (op == Op::sin || op == Op::cos) && make_leading_weight_positive();
    push(operation(op, pop()));
    if (negated && op == Op::sin) negate();
}

// The logarithm of a multiple of a probability p, or of 1 − p, stays finite where the probability itself underflows.
bool Builder::take_log_of_tail() {
    if (top_size() != 1) return false;
    const auto [index, weight] = terms.back();
    const Node inner = graph.nodes[index];
    if (inner.op != Op::normcdf && inner.op != Op::logistic && inner.op != Op::erfc) return false;
    const double constant = operands.back().constant;
    const bool is_complement = weight < 0 && constant == -weight && inner.op != Op::erfc;
    if (!is_complement && !(weight > 0 && constant == 0)) return false;
    operands.pop_back();
    terms.pop_back();
    const double side = is_complement ? -1 : 1;
    if (inner.op == Op::logistic) push_scaled(operation(Op::log_add_exp, {inner.a, -side}, {none, 0}), -1);
    else push(operation(Op::log_normcdf, {inner.a, inner.op == Op::erfc ? -std::sqrt(2.0) : side}));
    push_constant(std::log(std::abs(weight) * (inner.op == Op::erfc ? 2 : 1)));
    add();
    return true;
}

void Builder::push_curve(Curve curve) {
    push_constant(length(graph.curves));
    graph.curves.push_back(std::make_shared<const Curve>(std::move(curve)));
}

bool Builder::make_leading_weight_positive() {
    if (top_size() == 0 || top_size() > 2) return false;
    const Term first = terms[operands.back().first], last = terms.back();
    if ((first.node < last.node ? first : last).weight > 0) return false;
    negate();
    return true;
}

// Pairs the operands off like a tournament, so that the depth is the logarithm of their count.
void Builder::reduce(Op op, Index count) {
    List<Term> round(count);
    for (Index i = count - 1; i >= 0; --i) round[i] = pop();
    for (; count > 1; count = (count + 1) / 2)
        for (Index i = 0; i < count; i += 2)
            round[i / 2] = i + 1 < count ? operation(op, round[i], round[i + 1]) : round[i];
    push(round[0]);
}

// The slope at 0, plus a ramp for each breakpoint that opens away from 0. The slope at a breakpoint is the right one.
void Builder::piecewise_linear(const Reals& slopes, const Reals& breakpoints) {
    const Term argument = pop(), zero = {none, 0};
    const auto middle = std::upper_bound(breakpoints.begin(), breakpoints.end(), 0.0) - breakpoints.begin();
    push_scaled(argument, slopes[middle]);
    for (Index i = 0; i < length(breakpoints); ++i) {
        push(argument);
        push_constant(-breakpoints[i]);
        add();
        const Term past = pop();
        const double change = slopes[i + 1] - slopes[i];
        if (i < middle) push_scaled(operation(Op::min, zero, past), -change);
        else push_scaled(operation(Op::max, past, zero), change);
        add();
    }
}

// An undefined constant such as log(−1) stays an operation, so that it can be named later.
Term Builder::operation(Op op, Term a, Term b) {
    if (is_constant(a) && is_constant(b)) {
        const auto evaluate = [&](auto known) { return rule<known.value>(a.weight, b.weight, 0).value; };
        const double value = with_operation(op, evaluate);
        if (std::isfinite(value)) return {none, value};
    }
    const Index first = node_of(a);
    return {operation_node(op, first, is_binary(op) ? node_of(b) : none), 1};
}

Index Builder::node_of(Term term) {
    if (is_constant(term)) return sum_node(nullptr, 0, term.weight);
    return term.weight == 1 ? term.node : sum_node(&term, 1, 0);
}

}  // namespace npasa
