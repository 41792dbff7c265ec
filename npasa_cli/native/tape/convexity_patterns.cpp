// The convex functions that the rules of composition do not reach.
#include "convexity.hpp"
#include "shape.hpp"

namespace npasa {
namespace {

constexpr double same = 4 * DBL_EPSILON;  // relatively: what arithmetic on constants leaves between equal ones

}  // namespace

bool Convexity::by_pattern(Index node, int sign) {
    const Op op = op_of(node);
    if (op == Op::sum) return is_convex_form(node, sign, false);
    if (op == Op::variable || op == Op::call) return false;
    const Index a = first(node), b = second(node);
    switch (op) {
    case Op::log: case Op::log10: case Op::log1p: return sign > 0 && is_log_convex(a);
    case Op::sqrt: return (sign > 0 && is_convex_form(a, 1, true)) || is_monomial(node, sign);
    case Op::divide:
        if (sign > 0 && is_convex_form(a, 1, true) && holds(b, -1) && is_nonnegative(b)) return true;
        return is_hyperbola(a, b, sign) || is_monomial(node, sign);
    case Op::multiply:
        if (is_quadratic_term(node)) return is_convex_form(node, sign, false);
        return is_entropy(a, b, sign) || is_entropy(b, a, sign) || is_perspective(a, b, sign) ||
               is_perspective(b, a, sign) || is_monomial(node, sign);
    default: return exponent_of(node) && is_monomial(node, sign);
    }
}

bool Convexity::add_affine(Index node, double weight, Affine& total, int level) {
    if (--steps_left < 0 || level >= deepest) return false;
    if (op_of(node) == Op::variable) {
        total[fixed[node] ? none : node] += fixed[node] ? weight * lower[node] : weight;
        return true;
    }
    if (op_of(node) != Op::sum) return false;
    if (graph.constants[node] != 0) total[none] += weight * graph.constants[node];
    for (Index k = graph.start[node]; k < graph.start[node + 1]; ++k)
        if (!add_affine(graph.operands[k], weight * graph.weights[k], total, level + 1)) return false;
    return true;
}

bool Convexity::is_quadratic_term(Index node) const {
    return is_quadratic(op_of(node)) && affine[first(node)] && affine[second(node)];
}

// For the `whole` node, 1 counts as an unknown. Otherwise only its quadratic terms are taken, and the rest must be convex.
bool Convexity::add_products(Index node, double weight, bool whole, List<Product>& products, int level) {
    if (--steps_left < 0 || level >= deepest) return false;
    if (affine[node] && !whole) return true;
    if (op_of(node) == Op::sum) {
        if (whole) products.push_back({none, none, weight * graph.constants[node]});
        for (Index k = graph.start[node]; k < graph.start[node + 1]; ++k)
            if (!add_products(graph.operands[k], weight * graph.weights[k], whole, products, level + 1)) return false;
        return true;
    }
    Affine a, b;
    if (is_quadratic_term(node)) {
        if (!add_affine(first(node), weight, a) || !add_affine(second(node), 1, b)) return false;
    } else if (!whole) {
        return weight != 0 && holds(node, weight > 0 ? 1 : -1);
    } else if (b[none] = 1; !add_affine(node, weight, a)) {
        return false;
    }
    if ((steps_left -= static_cast<double>(a.size()) * b.size()) < 0) return false;
    for (const auto& [i, u] : a)
        for (const auto& [j, v] : b)
            if (whole || (i != none && j != none)) products.push_back({i, j, u * v});
    return true;
}

// With `whole`: whether it is a sum of squares of affine functions, so that its root is a norm.
bool Convexity::is_convex_form(Index node, int sign, bool whole) {
    const auto is_square = [&](Index term) { return op_of(term) == Op::square && affine[first(term)]; };
    bool is_plain = whole && op_of(node) == Op::sum && graph.constants[node] >= 0;
    for (Index k = graph.start[node]; is_plain && k < graph.start[node + 1]; ++k)
        is_plain = graph.weights[k] >= 0 && is_square(graph.operands[k]);
    if (is_plain || (whole && is_square(node))) return true;
    List<Product> products;
    return add_products(node, sign, whole, products) && is_semidefinite(std::move(products), effort);
}

bool Convexity::is_log_convex(Index node) {
    const auto is_exponential = [&](Index term) { return op_of(term) == Op::exp && holds(first(term), 1); };
    if (op_of(node) != Op::sum) return is_exponential(node);
    for (Index k = graph.start[node]; k < graph.start[node + 1]; ++k)
        if (!(graph.weights[k] > 0 && is_exponential(graph.operands[k]))) return false;
    return graph.constants[node] >= 0;
}

// The product is only that of these powers if their bases are not negative.
bool Convexity::add_factors(Index node, double exponent, List<Factor>& factors) {
    constexpr Index most_factors = 64;
    if (length(factors) > most_factors || depth >= deepest || --steps_left < 0) return false;
    const Op op = op_of(node);
    const auto p = exponent_of(node);
    const auto opened = [&](Index operand, double power) {
        ++depth;
        const bool is_added = add_factors(operand, exponent * power, factors);
        --depth;
        return is_added;
    };
    if (op == Op::multiply || op == Op::divide) return opened(first(node), 1) && opened(second(node), op == Op::divide ? -1 : 1);
    if (p && *p > 0 && exponent > 0 && std::fmod(*p, 2) == 0 && affine[first(node)]) {
        factors.push_back({first(node), exponent * *p, true});
        return true;
    }
    if (p) return opened(first(node), *p);
    if (fixed[node]) return is_nonnegative(node);
    factors.push_back({node, exponent});
    return true;
}

// A product of powers is concave as a geometric mean. It is convex if all are negative, or if one outweighs the rest by 1.
bool Convexity::is_monomial(Index node, int sign) {
    List<Factor> factors;
    if (!add_factors(node, 1, factors)) return false;
    double total = 0;
    Index rising = 0;
    for (const Factor& f : factors) total += f.exponent, rising += f.exponent > 0;
    const bool fits = sign < 0 ? rising == length(factors) && total <= 1 + same : rising == 0 || (rising == 1 && total >= 1 - same);
    return fits && std::all_of(factors.begin(), factors.end(), [&](Factor f) {
        const bool is_leading = sign > 0 && f.exponent > 0;
        return holds(f.base, is_leading ? 1 : -1) && ((is_leading && f.is_even) || is_nonnegative(f.base));
    });
}

// The α and β for which node = α·other + β, if both are affine.
std::optional<std::array<double, 2>> Convexity::as_line_in(Index node, Index other) {
    if (!affine[node] || !affine[other]) return std::nullopt;
    if (node == other) return std::array<double, 2>{1, 0};
    Affine a{{none, 0}}, b{{none, 0}};
    if (!add_affine(node, 1, a) || !add_affine(other, 1, b) || a.size() != b.size() || a.size() < 2) return std::nullopt;
    const double slope = a.rbegin()->second / b.rbegin()->second;
    if (!std::isnormal(slope)) return std::nullopt;
    for (const auto& [j, weight] : a)
        if (j != none && !(b.count(j) && std::abs(weight - slope * b[j]) <= same * std::abs(weight))) return std::nullopt;
    const double offset = a[none] - slope * b[none];
    return std::array<double, 2>{slope, std::abs(offset) <= same * std::abs(a[none]) ? 0 : offset};
}

// (α·u + β)/u, as in x/(1 + x).
bool Convexity::is_hyperbola(Index top, Index bottom, int sign) {
    const auto line = as_line_in(top, bottom);
    return line && sign * (*line)[1] * sign_over(range_of(bottom)) > 0;
}

// u·log(u), and u·log(u/v).
bool Convexity::is_entropy(Index weight, Index logarithm, int sign) {
    if (op_of(logarithm) != Op::log && op_of(logarithm) != Op::log10) return false;
    Index inner = first(logarithm);
    const bool is_relative = op_of(inner) == Op::divide;
    if (is_relative && !(is_nonnegative(second(inner)) && holds(second(inner), -1))) return false;
    const auto line = as_line_in(weight, is_relative ? first(inner) : inner);
    return line && sign * (*line)[0] > 0 && (is_relative ? (*line)[1] == 0 : sign * (*line)[1] <= 0);
}

// t·g(x/t), for a convex g and a positive t.
bool Convexity::is_perspective(Index scale, Index function, int sign) {
    if (!affine[scale]) return false;
    divisor = scale;
    const bool is_proved = holds(function, sign);
    divisor = none;
    return is_proved && is_nonnegative(scale);
}

}  // namespace npasa
