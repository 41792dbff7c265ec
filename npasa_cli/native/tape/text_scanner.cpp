#include "text_scanner.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "decimal.hpp"

namespace npasa {
namespace {

constexpr std::ptrdiff_t longest_quote = 40;
constexpr char dos_end_of_file = 0x1a;

const char* line_end(const char* from, const char* end) {
    const void* const found = std::memchr(from, '\n', end - from);
    return found ? static_cast<const char*>(found) : end;
}

// Returns where the number ends. Not every standard library has from_chars for reals.
const char* parse_real(const char* first, [[maybe_unused]] const char* end, double& value) {
#ifdef __cpp_lib_to_chars
    const auto [next, error] = std::from_chars(first, end, value);
    if (error != std::errc::result_out_of_range) return next;
#endif
    char* stop;
    value = read_decimal(first, &stop);
    return stop;
}

}  // namespace

void TextScanner::skip_empty_lines() {
    while (is_blank(*at) || *at == '\n' || *at == '#' || *at == dos_end_of_file)
        at = *at == '#' ? line_end(at, end) : at + 1;
}

void TextScanner::skip_comment() {
    skip_blanks();
    if (at != end && !ends_field(*at)) fail("expected the end of the line, or a comment that starts with #");
    at = line_end(at, end);
    at += at != end;
}

double TextScanner::general_real() {
    const char* const first = at + (at[0] == '+' && at[1] != '-');
    double value = 0;
    at = ends_field(*first) ? first : parse_real(first, end, value);
    if (at == first || std::isnan(value) || !ends_field(*at)) fail_in_field("a number");
    return value;
}

std::string TextScanner::name() {
    skip_blanks();
    const char* const first = at;
    while (at != end && !ends_field(*at)) ++at;
    if (at == first) fail_in_field("a name");
    return {first, at};
}

std::string TextScanner::string() {
    const char* const digits = at;
    std::size_t size = 0;
    while (is_digit(*at) && at - digits < most_digits) size = 10 * size + (*at++ - '0');
    if (at == digits || *at != ':') fail_in_field("a string's length and a colon");
    if (size >= remaining()) fail_incomplete("the rest of a string");
    at += size + 1;
    return {at - size, at};
}

std::string TextScanner::line_number(const char* place) const {
    return "line " + std::to_string(1 + std::count(begin, place, '\n'));
}

void TextScanner::fail(const std::string& cause) const {
    const char* last = std::min(line_end(line, end), line + std::min(longest_quote, end - line));
    while (last > line && is_blank(last[-1])) --last;
    std::string quote(line, last);
    std::replace_if(quote.begin(), quote.end(), [](unsigned char c) { return c < ' '; }, ' ');
    throw Malformed(line_number(line) + ": " + cause + ": '" + quote + "'");
}

void TextScanner::fail_incomplete(const std::string& missing) const {
    throw Malformed(line_number(end - (end > begin)) + ": the file ends without " + missing + "; it may be truncated");
}

void TextScanner::fail_at_end() const { fail_incomplete("the rest of this segment"); }

void TextScanner::fail_in_field(const std::string& expected) const {
    if (line == end) fail_at_end();
    if (at == end) fail("the last line has no line end, so the file may be truncated (if it is whole, add one)");
    if (*at == ',') fail("expected " + expected + " but found a comma (the decimal mark is a point)");
    fail("expected " + expected);
}

}  // namespace npasa
