// Reads the prefix expressions of an .nl file onto a Builder's stack, without recursion.
#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

#include "builder.hpp"
#include "fields.hpp"
#include "opcodes.hpp"

namespace npasa {

template <class Scanner>
class ExpressionReader {
public:
    ExpressionReader(Scanner& scanner, Builder& builder, Index variables, Index defined_variables)
        : scanner(scanner), builder(builder), variables(variables), defined(defined_variables) {}

    // `row` is only for naming the place of a refused operator.
    void read(Index row) {
        do {
            const char letter = scanner.letter();
            if (letter == 'o' && open_operator(row)) continue;
            if (letter == 'f' && open_call()) continue;
            if (letter == 'h' && !open.empty() && open.back().code == &call_code) read_string();
            else if (letter == 'v') push_variable();
            else if (letter != 'o' && letter != 'f') builder.push_constant(read_constant(letter));
            close_operators();
        } while (!open.empty());
    }

    Term read_variable() {
        const Index index = read_index(scanner, variables + length(defined), "variable");
        if (index < variables) return {index, 1};
        if (!defined[index - variables]) scanner.fail("this defined variable is used before its V segment");
        return *defined[index - variables];
    }

    std::optional<Term>& definition(Index index) { return defined[index - variables]; }

    std::map<std::int64_t, Index> functions;  // from the file's numbers to those of Call::function

private:
    static constexpr Opcode call_code = {Form::call};

    struct Open {
        const Opcode* code;
        Index operands, missing;
    };

    void push_variable() {
        builder.push(read_variable());
        scanner.end_line();
    }

    double read_constant(char letter) {
        double value = 0;
        if (letter == 'n') value = scanner.real();
        else if (letter == 's') value = scanner.short_constant();
        else if (letter == 'l') value = scanner.long_constant();
        else if (letter == 'h') scanner.fail("a string cannot stand where a number is needed");
        else scanner.fail("expected the next part of an expression (o, v or n)");
        scanner.end_line();
        return value;
    }

    Index read_count_line(int least) {
        scanner.start_line();
        const Index count = read_count(scanner, least);
        scanner.end_line();
        return count;
    }

    // Returns whether operands follow. If none do, the operator's value is on the stack.
    bool open_operator(Index row) {
        const std::int64_t number = scanner.opcode();
        if (number < 0 || number >= length(opcodes) || opcodes[number].form == Form::invalid)
            scanner.fail("there is no operator " + std::to_string(number));
        const Opcode& code = opcodes[number];
        if (code.form == Form::refused) throw Unsupported(std::string("the operator '") + code.name + "'", row);
        scanner.end_line();
        if (code.form == Form::piecewise_linear) {
            read_piecewise_linear();
            return false;
        }
        if (code.form == Form::curve) {
            read_curve();
            return false;
        }
        const Index operands = code.operands ? code.operands : read_count_line(code.form == Form::list);
        if (code.form == Form::sum || code.form == Form::truth_list) builder.push_constant(code.op == Op::both);
        if (operands == 0) return false;
        open.push_back({&code, operands, operands});
        open_functions += code.form == Form::elementary;
        return true;
    }

    // Returns whether arguments follow, as open_operator does.
    bool open_call() {
        const auto function = functions.find(scanner.integer());
        if (function == functions.end()) scanner.fail("this calls an imported function that no F segment declares");
        const Index count = read_count(scanner);
        scanner.end_line();
        if (count == 0) {
            builder.call({function->second, {}, {}});
            return false;
        }
        open.push_back({&call_code, count, count});
        open_calls.push_back({function->second, {}, {}});
        ++open_functions;
        return true;
    }

    void read_string() {
        Call& call = open_calls.back();
        call.places.push_back(-1 - length(call.strings));
        call.strings.push_back(scanner.string());
        scanner.end_line();
    }

    // A string has taken its place already.
    void place_argument(Index position) {
        Call& call = open_calls.back();
        if (length(call.places) == position) call.places.push_back(position - length(call.strings));
    }

    void read_piecewise_linear() {
        const Index pieces = read_count_line(2);
        Reals slopes, breakpoints;
        for (Index i = 0; i < 2 * pieces - 1; ++i) {
            const double value = read_constant(scanner.letter());
            if (!std::isfinite(value)) scanner.fail("slopes and breakpoints must be finite");
            if (i % 2 && !breakpoints.empty() && value < breakpoints.back()) scanner.fail("breakpoints must not fall");
            (i % 2 ? breakpoints : slopes).push_back(value);
        }
        if (scanner.letter() != 'v') scanner.fail("expected the variable of a piecewise-linear term");
        push_variable();
        builder.piecewise_linear(slopes, breakpoints);
    }

    // A count, and then each knot's abscissa, value and slope.
    void read_curve() {
        Curve curve;
        for (Index left = read_count_line(2); left > 0; --left) {
            for (Reals* column : {&curve.xs, &curve.ys, &curve.slopes}) {
                column->push_back(read_constant(scanner.letter()));
                if (!std::isfinite(column->back())) scanner.fail("the knots of a curve must be finite");
            }
            if (const Index count = length(curve.xs); count > 1 && curve.xs[count - 1] <= curve.xs[count - 2])
                scanner.fail("the knots of a curve must rise");
        }
        builder.push_curve(std::move(curve));
    }

    // Hands the finished operand to the innermost operator, and finishes each operator that this completes.
    void close_operators() {
        for (; !open.empty(); open.pop_back()) {
            Open& top = open.back();
            if (top.code->form == Form::sum) builder.add();
            else if (top.code->form == Form::call) place_argument(top.operands - top.missing);
            if (--top.missing > 0) return;
            open_functions -= top.code->form == Form::elementary || top.code->form == Form::call;
            apply(*top.code, top.operands);
        }
    }

    void apply(const Opcode& code, Index operands) {
        switch (code.form) {
        case Form::elementary: return builder.apply(code.op);
        case Form::list: return builder.reduce(code.op, operands);
        case Form::truth_list: return builder.reduce(code.op, operands + 1);
        case Form::add: return builder.add();
        case Form::negate: return builder.negate();
        case Form::multiply: return builder.multiply();
        case Form::power: return builder.power();
        case Form::choose: return builder.choose();
        // A reciprocal's rounding can matter to a function: it would put floor(49 / 49) at 0.
        case Form::divide: return open_functions ? builder.apply(Op::divide) : builder.divide();
        case Form::call:
            builder.call(std::move(open_calls.back()));
            return open_calls.pop_back();
        case Form::square:
            builder.push_constant(2);
            return builder.power();
        case Form::subtract:
            builder.negate();
            return builder.add();
        case Form::excess:
            builder.negate();
            builder.add();
            builder.push_constant(0);
            return builder.apply(Op::max);
        default: return;
        }
    }

    Scanner& scanner;
    Builder& builder;
    const Index variables;
    List<std::optional<Term>> defined;
    List<Open> open;
    List<Call> open_calls;
    Index open_functions = 0;
};

}  // namespace npasa
