// The items of a text .nl file. BinaryScanner has the same methods.
#pragma once

#include <cstring>
#include <string_view>

#include "basics.hpp"

namespace npasa {

class TextScanner {
public:
    // A NUL must follow the file, as it does in a Python bytes object: it stops every loop here.
    TextScanner(std::string_view file, std::size_t start)
        : begin(file.data()), end(begin + file.size()), at(begin + start), line(at) {}

    std::size_t remaining() const { return end - at; }

    bool finished() {
        skip_empty_lines();
        return at == end;
    }

    void start_line() {
        if (*at <= '#') skip_empty_lines();
        line = at;
    }

    char letter() {
        start_line();
        if (at == end) fail_at_end();
        return *at++;
    }

    std::int64_t integer() {
        skip_blanks();
        const bool negative = *at == '-';
        const char* const digits = at += negative;
        std::uint64_t value = 0;
        while (is_digit(*at)) value = 10 * value + (*at++ - '0');
        if (at == digits || at - digits > most_digits || !ends_field(*at)) fail_in_field("a whole number");
        return negative ? -static_cast<std::int64_t>(value) : static_cast<std::int64_t>(value);
    }

    // Most numbers in a model are small integers, which need no rounding.
    double real() {
        skip_blanks();
        const bool negative = *at == '-';
        const char *const digits = at + negative, *next = digits;
        std::uint64_t value = 0;
        while (is_digit(*next)) value = 10 * value + (*next++ - '0');
        if (next == digits || next - digits > most_digits || !ends_field(*next)) return general_real();
        at = next;
        return negative ? -static_cast<double>(value) : static_cast<double>(value);
    }

    std::int64_t opcode() { return integer(); }
    double short_constant() { return real(); }
    double long_constant() { return real(); }
    std::string name();
    std::string string();

    void end_line() {
        if (*at == '\n') ++at;
        else skip_comment();
    }

    [[noreturn]] void fail(const std::string& cause) const;
    [[noreturn]] void fail_incomplete(const std::string& missing) const;

private:
    static constexpr int most_digits = 18;

    static bool is_digit(char c) { return c >= '0' && c <= '9'; }
    static bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r'; }
    static bool ends_field(char c) { return c == '\n' || is_blank(c) || c == '#'; }

    void skip_blanks() {
        while (is_blank(*at)) ++at;
    }
    void skip_empty_lines();
    void skip_comment();
    double general_real();
    std::string line_number(const char* place) const;
    [[noreturn]] void fail_at_end() const;
    [[noreturn]] void fail_in_field(const std::string& expected) const;

    const char *const begin, *const end;
    const char *at, *line;
};

}  // namespace npasa
