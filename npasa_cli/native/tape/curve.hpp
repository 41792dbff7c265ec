// The table of a lookup, and the curves through it. Each evaluation is one binary search.
#pragma once

#include <memory>
#include <vector>

#include "basics.hpp"
#include "local.hpp"
#include "operations.hpp"

namespace npasa {

// At least two knots, whose `xs` rise. Only a cubic uses the `slopes`.
struct Curve {
    Reals xs, ys, slopes;
};

using Curves = std::vector<std::shared_ptr<const Curve>>;

// The lookup `op` at x. `which` is its second operand, a place in `curves`.
Local look_up(Op op, double x, double which, const Curves& curves);

}  // namespace npasa
