#include "curve.hpp"

#include <algorithm>
#include <cmath>

namespace npasa {
namespace {

// The segment from knot k to knot k + 1 that holds x, or the nearest one.
Index segment_of(const Curve& curve, double x) {
    const double* const inner = curve.xs.data() + 1;
    return static_cast<Index>(std::upper_bound(inner, inner + length(curve.xs) - 2, x) - inner);
}

double width_of(const Curve& curve, Index k) { return curve.xs[k + 1] - curve.xs[k]; }
double slope_of(const Curve& curve, Index k) { return (curve.ys[k + 1] - curve.ys[k]) / width_of(curve, k); }

// On an end it has the slope from inside, which is the side that a bound there leaves open.
Local straight(const Curve& curve, double x) {
    const Index k = segment_of(curve, x);
    if (x < curve.xs[k]) return {curve.ys[k]};
    if (x > curve.xs[k + 1]) return {curve.ys[k + 1]};
    const double slope = slope_of(curve, k);
    const Index nearer = k + (x - curve.xs[k] > curve.xs[k + 1] - x);
    return {curve.ys[nearer] + slope * (x - curve.xs[nearer]), slope};
}

// Two parabolas replace each kink, from the middle of one segment to that of the next. The kinks at the ends
// are rounded outside the table alone, since most models never leave it.
Local rounded(const Curve& curve, double x) {
    const Index k = segment_of(curve, x), last = length(curve.xs) - 1;
    const double half = width_of(curve, k) / 2, slope = slope_of(curve, k);
    const bool is_late = x > curve.xs[k] + half;
    const Index knot = k + is_late;
    const double side = is_late ? 1 : -1, past = side * (x - curve.xs[knot]);
    if (knot == 0 || knot == last) {
        if (past <= 0) return straight(curve, x);
        const double gone = std::min(past / half, 1.0);
        return {curve.ys[knot] + side * slope * half * gone * (1 - gone / 2), slope * (1 - gone),
                gone < 1 ? -side * slope / half : 0};
    }
    const Index other = is_late ? k + 1 : k - 1;
    const double other_half = width_of(curve, other) / 2, from_middle = x - (curve.xs[k] + half);
    const double bend = side * (slope_of(curve, other) - slope) * other_half / (half + other_half) / half;
    return {straight(curve, x).value + bend * from_middle * from_middle / 2, slope + bend * from_middle, bend};
}

// Hermite's cubic, about the nearer knot. The first and the last go on past the ends.
Local cubic(const Curve& curve, double x) {
    const Index k = segment_of(curve, x);
    const bool is_late = x - curve.xs[k] > curve.xs[k + 1] - x;
    const Index near = k + is_late, far = k + !is_late;
    const double h = curve.xs[far] - curve.xs[near], t = x - curve.xs[near], chord = slope_of(curve, k);
    const double c1 = curve.slopes[near], c2 = (3 * chord - 2 * c1 - curve.slopes[far]) / h;
    const double c3 = (c1 + curve.slopes[far] - 2 * chord) / (h * h);
    return {curve.ys[near] + t * (c1 + t * (c2 + t * c3)), c1 + t * (2 * c2 + 3 * t * c3), 2 * c2 + 6 * t * c3};
}

}  // namespace

Local look_up(Op op, double x, double which, const Curves& curves) {
    if (std::isnan(x) || !(which >= 0 && which < length(curves))) return {undefined};
    const Curve& curve = *curves[static_cast<Index>(which)];
    return op == Op::interp ? straight(curve, x) : op == Op::rounded_interp ? rounded(curve, x) : cubic(curve, x);
}

}  // namespace npasa
