#include "interval.hpp"

namespace npasa {
namespace {

constexpr double pi = 3.14159265358979323846;
constexpr Interval whole, nothing = {HUGE_VAL, -HUGE_VAL}, positive = {0, HUGE_VAL}, unit = {-1, 1};

Interval hull(Interval a, Interval b) {
    return a.is_empty() ? b : b.is_empty() ? a : Interval{std::min(a.lower, b.lower), std::max(a.upper, b.upper)};
}

Interval product(Interval a, Interval b) { return widened(hull(scaled(a, b.lower), scaled(a, b.upper))); }

Interval reciprocal(Interval a) {
    if (a.lower >= 0 && a.upper > 0) return widened({1 / a.upper, 1 / std::abs(a.lower)});
    return a.upper <= 0 && a.lower < 0 ? -reciprocal(-a) : whole;
}

// The part of `a` whose product with something in `b` may lie in `value`.
Interval factor(Interval a, Interval b, Interval value) {
    if (value.contains(0) && b.contains(0)) return a;
    const auto over = [&](Interval side) { return meet(a, product(value, reciprocal(side))); };
    return hull(b.upper > 0 ? over(meet(b, positive)) : nothing, b.lower < 0 ? over(meet(b, -positive)) : nothing);
}

Interval magnitude(Interval a) { return hull(meet(a, positive), meet(-a, positive)); }
Interval with_magnitude(Interval a, Interval size) { return hull(meet(a, size), meet(a, -size)); }

struct Increasing {
    Op op;
    double (*at)(double), (*inverse)(double);
    Interval domain, range;
};

double logistic(double a) { return a < 0 ? std::exp(a) / (1 + std::exp(a)) : 1 / (1 + std::exp(-a)); }
double logit(double v) { return std::log(v) - std::log1p(-v); }
double tangent(double v) { return std::abs(v) < pi / 2 ? std::tan(v) : std::copysign(HUGE_VAL, v); }

const Increasing increasing[] = {
    {Op::exp, std::exp, std::log, whole, positive},
    {Op::log, std::log, std::exp, positive, whole},
    {Op::expm1, std::expm1, std::log1p, whole, {-1, HUGE_VAL}},
    {Op::log1p, std::log1p, std::expm1, {-1, HUGE_VAL}, whole},
    {Op::log10, std::log10, [](double v) { return std::pow(10.0, v); }, positive, whole},
    {Op::sqrt, std::sqrt, [](double v) { return v * v; }, positive, positive},
    {Op::logistic, logistic, logit, whole, {0, 1}},
    {Op::atan, std::atan, tangent, whole, {-pi / 2, pi / 2}},
    {Op::asin, std::asin, std::sin, unit, {-pi / 2, pi / 2}},
    {Op::sinh, std::sinh, std::asinh, whole, whole},
    {Op::asinh, std::asinh, std::sinh, whole, whole},
    {Op::tanh, std::tanh, std::atanh, whole, unit},
    {Op::atanh, std::atanh, std::tanh, unit, whole},
    {Op::acosh, std::acosh, std::cosh, {1, HUGE_VAL}, positive},
};

const Increasing* as_increasing(Op op) {
    for (const Increasing& rule : increasing)
        if (rule.op == op) return &rule;
    return nullptr;
}

template <class Function>
Interval through(const Function& rising, Interval a) {
    return a.is_empty() ? nothing : widened({rising(a.lower), rising(a.upper)});
}

// Of the part that is not negative. Squares are by far the commonest, and `pow` is slow.
Interval raised(Interval a, double p) {
    const double q = std::abs(p);
    const auto rising = [q](double v) { return q == 2 ? v * v : q == 0.5 ? std::sqrt(v) : std::pow(v, q); };
    const Interval result = through(rising, meet(a, positive));
    return p > 0 || result.is_empty() ? result : meet(reciprocal(result), positive);
}

bool is_whole(double p) { return p == std::floor(p); }
bool is_odd(double p) { return std::abs(std::fmod(p, 2)) == 1; }

Interval power(Interval a, double p) {
    if (p == 0) return {1, 1};
    const Interval left = is_whole(p) ? raised(-a, p) : nothing;
    return hull(raised(a, p), is_odd(p) ? -left : left);
}

Interval root(Interval a, double p, Interval value) {
    if (p == 0) return a;
    const Interval left = is_whole(p) ? -raised(is_odd(p) ? -value : value, 1 / p) : nothing;
    return hull(meet(a, raised(value, 1 / p)), meet(a, left));
}

// Of the sine or the cosine, which has a crest at `crest`.
Interval wave(double (*at)(double), double crest, Interval a) {
    if (!(a.upper - a.lower < 2 * pi)) return unit;
    const auto passes = [&](double angle) {
        const Interval turns = widened(scaled(widened(a) + Interval{-angle, -angle}, 1 / (2 * pi)));
        return std::ceil(turns.lower) <= turns.upper;
    };
    const double first = at(a.lower), last = at(a.upper);
    return widened({passes(crest + pi) ? -1 : std::min(first, last), passes(crest) ? 1 : std::max(first, last)});
}

double exponent_of(Op op, Interval b) { return op == Op::square ? 2 : op == Op::reciprocal ? -1 : b.lower; }
bool is_power(Op op) {
    return op == Op::square || op == Op::reciprocal || op == Op::integer_power || op == Op::real_power;
}

Interval exact_image(Op op, Interval a, Interval b) {
    if (is_power(op)) return power(a, exponent_of(op, b));
    switch (op) {
    case Op::multiply: return product(a, b);
    case Op::divide: return product(a, reciprocal(b));
    case Op::abs: return magnitude(a);
    case Op::cosh: return through([](double v) { return std::cosh(v); }, magnitude(a));
    case Op::sin: return wave(std::sin, pi / 2, a);
    case Op::cos: return wave(std::cos, 0, a);
    case Op::min: return {std::min(a.lower, b.lower), std::min(a.upper, b.upper)};
    case Op::max: return {std::max(a.lower, b.lower), std::max(a.upper, b.upper)};
    case Op::power: return a.lower > 0 ? image(Op::exp, {product(b, image(Op::log, {a, a})), b}) : whole;
    default: break;
    }
    const Increasing* const rule = as_increasing(op);
    return rule ? through(rule->at, meet(a, rule->domain)) : whole;
}

// Either operand is at least their minimum, and one of them is no more.
Operands under_minimum(Interval a, Interval b, Interval value) {
    const auto part = [&](Interval own, Interval other) {
        return meet(own, {value.lower, other.lower > value.upper ? value.upper : HUGE_VAL});
    };
    return {part(a, b), part(b, a)};
}

}  // namespace

Interval image(Op op, Operands operands) {
    const Interval result = exact_image(op, operands.a, operands.b);
    return result.lower <= result.upper ? result : whole;
}

bool has_preimage(Op op) {
    return is_power(op) || is_kink(op) || op == Op::multiply || op == Op::divide || op == Op::cosh || as_increasing(op);
}

Operands preimage(Op op, Operands operands, Interval value) {
    const auto [a, b] = operands;
    value = widened(value) + Interval{-DBL_MIN, DBL_MIN};  // it may have underflowed
    if (is_power(op)) return {root(a, exponent_of(op, b), value), b};
    switch (op) {
    case Op::multiply: return {factor(a, b, value), factor(b, a, value)};
    case Op::divide: {
        const bool may_be_pole = b.contains(0) && std::isinf(value.upper - value.lower);
        return {may_be_pole ? a : meet(a, product(value, b)), factor(b, value, a)};
    }
    case Op::abs: return {with_magnitude(a, meet(value, positive)), b};
    case Op::cosh: return {with_magnitude(a, image(Op::acosh, {value, value})), b};
    case Op::min: return under_minimum(a, b, value);
    case Op::max: {
        const Operands mirrored = under_minimum(-a, -b, -value);
        return {-mirrored.a, -mirrored.b};
    }
    default: break;
    }
    const Increasing* const rule = as_increasing(op);
    return {rule ? meet(a, through(rule->inverse, meet(value, rule->range))) : a, b};
}

}  // namespace npasa
