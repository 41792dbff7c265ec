// Columns of numbers as text. Python's own repr took a fifth of the whole run on a mesh.
#include <charconv>
#include <cmath>
#include <cstdint>
#include <string>

#include "arrays.hpp"

namespace npasa {
namespace {

constexpr int kLongestNumeral = 32;

// The fewest digits that read back as the same number, laid out as Python does.
void append_real(std::string& text, double value) {
#ifdef __cpp_lib_to_chars
  if (std::isfinite(value)) {
    const bool plain = value == 0 || (std::abs(value) >= 1e-4 && std::abs(value) < 1e16);
    char digits[kLongestNumeral];
    const auto format = plain ? std::chars_format::fixed : std::chars_format::scientific;
    text.append(digits, std::to_chars(digits, digits + kLongestNumeral, value, format).ptr - digits);
    if (plain && value == std::trunc(value)) text += ".0";
    return;
  }
#endif
  text += nb::repr(nb::float_(value)).c_str();
}

void append_whole(std::string& text, std::int64_t value) {
  char digits[kLongestNumeral];
  text.append(digits, std::to_chars(digits, digits + kLongestNumeral, value).ptr - digits);
}

nb::str lines_of(const In<double>& values) {
  std::string text;
  for (std::size_t k = 0; k < values.size(); ++k) {
    append_real(text, values(k));
    text += '\n';
  }
  return nb::str(text.data(), text.size());
}

// Each line is an index and a value. Zeros, of which there are many, and `whole` values get no decimal point.
nb::str indexed_lines_of(const In<std::int64_t>& indices, const In<double>& values, bool whole) {
  const double* const value = sized(values, indices.size());
  std::string text;
  for (std::size_t k = 0; k < indices.size(); ++k) {
    append_whole(text, indices(k));
    text += ' ';
    if (whole || value[k] == 0) append_whole(text, std::llround(value[k]));
    else append_real(text, value[k]);
    text += '\n';
  }
  return nb::str(text.data(), text.size());
}

}  // namespace

void bind_numerals(nb::module_& module) {
  module.def("lines_of", lines_of);
  module.def("indexed_lines_of", indexed_lines_of);
}

}  // namespace npasa
