// Whether a sparse quadratic form is never negative.
#pragma once

#include "basics.hpp"

namespace npasa {

struct Product {
    Index a, b;  // two unknowns, numbered in any way
    double weight;
};

// False also if it would take more than `most_steps` multiplications to tell.
bool is_semidefinite(List<Product> products, double most_steps);

}  // namespace npasa
