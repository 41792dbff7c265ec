// Numbers of about 32 digits, as the unevaluated sum of two doubles (Dekker, 1971).
#pragma once

#include <cmath>

namespace npasa {

struct Wide {
  Wide(double high = 0, double low = 0) : high(high), low(low) {}
  double high, low;
};

// Exact if |high| is the larger.
inline Wide normalised(double high, double low) {
  const double sum = high + low;
  return {sum, low - (sum - high)};
}

inline Wide operator-(Wide a) { return {-a.high, -a.low}; }

inline Wide operator+(Wide a, Wide b) {
  const double sum = a.high + b.high, of_b = sum - a.high;
  return normalised(sum, (a.high - (sum - of_b)) + (b.high - of_b) + (a.low + b.low));
}

inline Wide operator*(Wide a, Wide b) {
  const double product = a.high * b.high;
  return normalised(product, std::fma(a.high, b.high, -product) + (a.high * b.low + a.low * b.high));
}

inline Wide operator/(Wide a, Wide b) {
  const double first = a.high / b.high;
  return normalised(first, (a + -(b * first)).high / b.high);
}

inline Wide& operator+=(Wide& a, Wide b) { return a = a + b; }
inline Wide& operator-=(Wide& a, Wide b) { return a = a + -b; }

}  // namespace npasa
