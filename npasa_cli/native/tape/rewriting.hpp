// What a rewriting of a model needs: where it is not smooth, its graph as arrays, and a tape from such arrays.
#pragma once

#include "tape.hpp"

namespace npasa {

// Node i has the operands from start[i] to start[i + 1]. Only a sum has weights. A call's constant is its place.
struct FlatGraph {
    Indices ops, start{0}, operands;
    Reals weights, constants;
};

// The nodes of the tape, and then a sum for each row and for the objective.
FlatGraph flatten(const Tape& tape);

// The nodes may come in any order. The variables are numbered as they come, and the last output is the objective.
// Its calls and curves are those of `source`.
Graph assemble(const FlatGraph& flat, const Indices& outputs, const Tape& source);

// The kinks, the norms, the angles, and the operations that jump, such as comparisons and floor.
Indices find_corners(const Tape& tape);

// The rows whose terms are all products.
Indices find_product_rows(const Tape& tape);

}  // namespace npasa
