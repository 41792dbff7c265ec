#include "nl_reader.hpp"

#include "binary_scanner.hpp"
#include "expression_reader.hpp"
#include "text_scanner.hpp"

namespace npasa {
namespace {

constexpr std::size_t max_suffixes = 256;
// A low guess, so that memory is reserved once. What is never touched costs nothing.
constexpr std::size_t bytes_per_node = 12;

template <class Scanner>
class SegmentReader {
public:
    SegmentReader(Scanner scanner_, const Layout& layout, Graph& graph)
        : scanner(scanner_), layout(layout), graph(graph), builder(graph, scanner.remaining() / bytes_per_node),
          expressions(scanner, builder, layout.variables, layout.defined_variables),
          has_expression(layout.rows + layout.objectives), has_linear_part(layout.rows + layout.objectives) {
        graph.outputs.resize(layout.rows + 1);
        data.x0.resize(layout.variables);
    }

    NlData read() {
        while (!scanner.finished()) read_segment(scanner.letter());
        check_complete();
        return std::move(data);
    }

private:
    void read_segment(char letter) {
        switch (letter) {
        case 'C': return read_expression(read_row());
        case 'O': return read_objective();
        case 'V': return read_defined_variable();
        case 'J': return read_linear_part(read_row(), jacobian_entries);
        case 'G': return read_linear_part(read_objective_index(), gradient_entries);
        case 'b': return read_bounds(data.x_lower, data.x_upper, layout.variables, false);
        case 'r': return read_bounds(data.c_lower, data.c_upper, layout.rows, true);
        case 'x': return read_start(data.x0, layout.variables, "variable");
        case 'd': return read_start(data.duals, layout.rows, "constraint");
        case 'k':
        case 'K': return skip_column_lengths();
        case 'S': return read_suffix();
        case 'F': return read_function();
        case 'L':
            throw Unsupported("a logical constraint",
                              layout.rows + read_index(scanner, layout.logical_rows, "logical constraint"));
        default: scanner.fail("expected the start of a segment (one of C O V J G b r x d k S F)");
        }
    }

    // Objectives are numbered after the rows.
    Index read_row() { return read_index(scanner, layout.rows, "constraint"); }
    Index read_objective_index() { return layout.rows + read_index(scanner, layout.objectives, "objective"); }
    Output& output(Index index) { return index <= layout.rows ? graph.outputs[index] : later_objective; }

    void mark_once(List<char>& seen, Index index) {
        if (seen[index]) scanner.fail("this segment comes twice");
        seen[index] = true;
    }

    double read_finite() {
        const double value = scanner.real();
        if (!std::isfinite(value)) scanner.fail("this number must be finite");
        return value;
    }

    void read_expression(Index index) {
        mark_once(has_expression, index);
        scanner.end_line();
        expressions.read(index < layout.rows ? index : index + layout.logical_rows);
        builder.pop_into(output(index));
    }

    void read_objective() {
        const Index index = read_objective_index();
        const std::int64_t sense = scanner.integer();
        if (sense != 0 && sense != 1) scanner.fail("an objective's sense is 0 (minimise) or 1 (maximise)");
        if (index == layout.rows) data.maximize = sense == 1;
        read_expression(index);
    }

    void read_defined_variable() {
        const Index index = read_index(scanner, layout.variables + layout.defined_variables, "variable");
        if (index < layout.variables) scanner.fail("defined variables are numbered after the ordinary ones");
        if (expressions.definition(index)) scanner.fail("this segment comes twice");
        const Index count = read_count(scanner);
        scanner.integer();  // where it is used, which the graph shows anyway
        scanner.end_line();
        builder.push_constant(0);
        for (Index i = 0; i < count; ++i) {
            scanner.start_line();
            builder.push(expressions.read_variable());
            builder.push_constant(read_finite());
            builder.multiply();
            builder.add();
            scanner.end_line();
        }
        expressions.read(none);
        builder.add();
        expressions.definition(index) = builder.pop();
    }

    void read_linear_part(Index index, Index& entries) {
        mark_once(has_linear_part, index);
        const Index count = read_count(scanner);
        scanner.end_line();
        output(index).linear_begin = length(graph.terms);
        for (Index i = 0; i < count; ++i) {
            scanner.start_line();
            const Index variable = read_index(scanner, layout.variables, "variable");
            graph.terms.push_back({variable, read_finite()});
            scanner.end_line();
        }
        output(index).linear_end = length(graph.terms);
        entries += count;
    }

    void read_bounds(Reals& lower, Reals& upper, Index count, bool of_rows) {
        if (!lower.empty()) scanner.fail("this segment comes twice");
        scanner.end_line();
        lower.assign(count, -HUGE_VAL);
        upper.assign(count, HUGE_VAL);
        for (Index i = 0; i < count; ++i) {
            const char type = scanner.letter();
            if (type == '5' && of_rows) {
                read_complement(i);
                continue;
            }
            if (type < '0' || type > '4') scanner.fail("expected a line of bounds, which starts with 0, 1, 2, 3 or 4");
            if (type == '0' || type == '2') lower[i] = scanner.real();
            if (type == '0' || type == '1') upper[i] = scanner.real();
            if (type == '4') lower[i] = upper[i] = scanner.real();
            scanner.end_line();
        }
    }

    void read_complement(Index row) {
        scanner.integer();  // which of the variable's bounds are finite, which the b segment shows anyway
        const std::int64_t variable = scanner.integer();
        if (variable < 1 || variable > layout.variables)
            scanner.fail("a row must complement a variable from 1 to " + std::to_string(layout.variables));
        data.complementing_rows.push_back(row);
        data.complemented_variables.push_back(static_cast<Index>(variable - 1));
        scanner.end_line();
    }

    void read_start(Reals& values, Index size, const char* kind) {
        const Index count = read_count(scanner);
        scanner.end_line();
        if (count > 0) values.resize(size);
        for (Index i = 0; i < count; ++i) {
            scanner.start_line();
            const Index index = read_index(scanner, size, kind);
            values[index] = read_finite();
            scanner.end_line();
        }
    }

    void skip_column_lengths() {
        const Index count = read_count(scanner, -1);  // n − 1, also where n is 0
        scanner.end_line();
        for (Index i = 0; i < count; ++i) {
            scanner.start_line();
            scanner.integer();
            scanner.end_line();
        }
    }

    void read_suffix() {
        if (data.suffixes.size() == max_suffixes) scanner.fail("a model may have at most 256 suffixes");
        const std::int64_t kind = scanner.integer();
        if (kind < 0) scanner.fail("a suffix's kind cannot be negative");
        const Index count = read_count(scanner);
        Suffix& suffix = data.suffixes.emplace_back(Suffix{static_cast<int>(kind & 3), scanner.name(), {}, {}});
        scanner.end_line();
        const Index sizes[] = {layout.variables, layout.rows + layout.logical_rows, layout.objectives, 1};
        const char* const kinds[] = {"variable", "constraint", "objective", "problem"};
        for (Index i = 0; i < count; ++i) {
            scanner.start_line();
            suffix.indices.push_back(read_index(scanner, sizes[suffix.kind], kinds[suffix.kind]));
            suffix.values.push_back(kind & 4 ? scanner.real() : static_cast<double>(scanner.integer()));
            scanner.end_line();
        }
    }

    // The library's word on the arguments counts, not the file's.
    void read_function() {
        if (!expressions.functions.emplace(scanner.integer(), length(data.functions)).second)
            scanner.fail("this segment comes twice");
        scanner.integer();
        scanner.integer();
        data.functions.push_back(scanner.name());
        scanner.end_line();
    }

    // A file that was cut between two segments shows only in what is missing.
    void check_complete() const {
        const auto absent = std::find(has_expression.begin(), has_expression.end(), 0) - has_expression.begin();
        if (absent < layout.rows) scanner.fail_incomplete("segment C" + std::to_string(absent));
        if (absent < length(has_expression))
            scanner.fail_incomplete("segment O" + std::to_string(absent - layout.rows));
        if (length(data.c_lower) < layout.rows) scanner.fail_incomplete("the constraints' bounds (segment r)");
        if (length(data.x_lower) < layout.variables) scanner.fail_incomplete("the variables' bounds (segment b)");
        if (layout.logical_rows > 0) scanner.fail_incomplete("the logical constraints that the header declares");
        check_entries(jacobian_entries, layout.jacobian_entries, "J");
        check_entries(gradient_entries, layout.gradient_entries, "G");
    }

    void check_entries(Index found, Index declared, const std::string& segment) const {
        if (found < declared)
            scanner.fail_incomplete(std::to_string(declared - found) + " of the " + std::to_string(declared) + " " +
                                    segment + " entries that the header declares");
    }

    Scanner scanner;
    const Layout& layout;
    Graph& graph;
    Builder builder;
    ExpressionReader<Scanner> expressions;
    NlData data;
    Output later_objective;  // read, checked and dropped
    List<char> has_expression, has_linear_part;
    Index jacobian_entries = 0, gradient_entries = 0;
};

}  // namespace

NlData read_segments(std::string_view file, const Layout& layout, Graph& graph) {
    graph.variables = layout.variables;
    if (layout.format == 'g') return SegmentReader(TextScanner(file, layout.start), layout, graph).read();
    return SegmentReader(BinaryScanner(file, layout.start, layout.format, layout.swap_bytes), layout, graph).read();
}

}  // namespace npasa
