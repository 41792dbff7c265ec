// A small dense quadratic program over a box, solved by principal pivoting along a straight path.
#pragma once

#include <vector>

#include "matrix.hpp"

namespace npasa {

// A held variable is given its step, and answers with a force. For a free one it is the other way round.
struct Tableau {
  // Takes changes of what is given to changes of the answers, by rows. Convexity makes it monotone.
  Dense matrix;
  std::vector<char> held;
  Dense steps, forces, lower, upper;

  // Swaps what these entries are given with what they answer. False if they do not determine each other.
  bool exchange_all(const std::vector<int>& chosen);
  // From an optimum, adds `rest` to the answers, and changes the face whenever one of them reaches its limit.
  // False if the path meets negative curvature or does not end.
  bool follow(Dense rest);
};

}  // namespace npasa
