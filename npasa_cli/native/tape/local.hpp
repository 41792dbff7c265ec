// What one operation gives at a point.
#pragma once

#include <limits>

namespace npasa {

// The value, and the first and second derivatives in the operands a and b.
struct Local {
    double value, da = 0, daa = 0, db = 0, dab = 0, dbb = 0;
};

constexpr double undefined = std::numeric_limits<double>::quiet_NaN();

}  // namespace npasa
