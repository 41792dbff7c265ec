// The items of a binary .nl file. TextScanner has the same methods.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>
#include <string_view>

#include "basics.hpp"

namespace npasa {

class BinaryScanner {
public:
    // `format` is the header's letter: b, z (16-bit opcodes) or h (also 64-bit integers).
    BinaryScanner(std::string_view file, std::size_t start, char format, bool swap_bytes)
        : file(file), at(start), record(start), format(format), swap_bytes(swap_bytes) {}

    std::size_t remaining() const { return file.size() - at; }
    bool finished() const { return remaining() == 0; }
    void start_line() { record = at; }
    void end_line() const {}

    char letter() {
        start_line();
        return take<char>();
    }

    std::int64_t integer() { return format == 'h' ? take<std::int64_t>() : take<std::int32_t>(); }
    std::int64_t opcode() { return format == 'b' ? take<std::int32_t>() : take<std::int16_t>(); }
    double short_constant() { return take<std::int16_t>(); }
    double long_constant() { return take<std::int32_t>(); }

    double real() {
        const double value = take<double>();
        if (std::isnan(value)) fail("expected a number but found NaN");
        return value;
    }

    std::string name() { return take_text(take<std::uint32_t>()); }
    std::string string() { return take_text(integer()); }

    [[noreturn]] void fail(const std::string& cause) const {
        throw Malformed("byte " + std::to_string(record) + ": " + cause);
    }

    [[noreturn]] void fail_incomplete(const std::string& missing) const {
        throw Malformed("byte " + std::to_string(file.size()) + ": the file ends without " + missing +
                        "; it may be truncated");
    }

private:
    std::string take_text(std::uint64_t size) {
        if (size > remaining()) fail_incomplete("the rest of a name");
        at += size;
        return std::string(file.substr(at - size, size));
    }

    template <class Value>
    Value take() {
        if (remaining() < sizeof(Value)) fail_incomplete("the rest of this segment");
        char bytes[sizeof(Value)];
        std::memcpy(bytes, file.data() + at, sizeof bytes);
        at += sizeof bytes;
        if (swap_bytes) std::reverse(bytes, bytes + sizeof bytes);
        Value value;
        std::memcpy(&value, bytes, sizeof value);
        return value;
    }

    const std::string_view file;
    std::size_t at, record;
    const char format;
    const bool swap_bytes;
};

}  // namespace npasa
