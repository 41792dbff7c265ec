#include "template.hpp"

#include <algorithm>

#include "builder.hpp"
#include "rules.hpp"

namespace npasa {
namespace {

double total(const Graph& graph, Index begin, Index end, double constant, const Reals& values) {
    for (Index t = begin; t < end; ++t) constant += graph.terms[t].weight * values[graph.terms[t].node];
    return constant;
}

double value_of(const Graph& graph, const Node& node, const Reals& values) {
    if (is_sum(node.op)) return total(graph, node.a, node.b, node.constant, values);
    if (node.op == Op::call) return NAN;
    const double a = values[node.a], b = values[is_binary(node.op) ? node.b : node.a];
    if (is_lookup(node.op)) return look_up(node.op, a, b, graph.curves).value;
    return with_operation(node.op, [&](auto known) { return rule<known.value>(a, b, 0).value; });
}

// `value` times the factor that an operation applies for this `number`.
double scaled_by(Op op, double number, double value) {
    if (op == Op::divide) return value / number;
    if (op == Op::multiply) return value * number;
    return (number != 0) == (op == Op::when) ? value : 0;
}

}  // namespace

Template::Template(Graph graph_, Indices variables_, List<char> keeps_constant_)
    : graph(std::move(graph_)), variables(std::move(variables_)), keeps_constant(std::move(keeps_constant_)),
      varies(graph.nodes.size()), needs(graph.nodes.size()) {
    List<char> has_inputs(graph.nodes.size()), carries(graph.nodes.size());
    for (const Index j : variables) varies[j] = true;
    for (Index j = 0; j < graph.variables; ++j) carries[j] = has_inputs[j] = !varies[j];
    for (Index i = graph.variables; i < length(graph.nodes); ++i) {
        const Node& node = graph.nodes[i];
        bool operand_carries = false;
        varies[i] = node.op == Op::call;
        graph.for_operands(node, [&](Index operand) {
            varies[i] |= varies[operand];
            has_inputs[i] |= has_inputs[operand];
            operand_carries |= carries[operand];
        });
        has_steps_of_inputs |= is_step(node.op) && has_inputs[i] && !varies[i];
        if (!varies[i]) carries[i] = true;
        else if (is_sum(node.op)) carries[i] = operand_carries || node.constant != 0;
        else if (const Scaled scaled = as_scaled(node); scaled.operand != none) carries[i] = carries[scaled.operand];
        if (carries[i]) carriers.push_back(i);
    }
    find_needs();
}

// For a node that varies: its operands, if it is one of them times a number that the other gives.
Template::Scaled Template::as_scaled(const Node& node) const {
    const bool is_gate = node.op == Op::when || node.op == Op::unless;
    if ((node.op == Op::multiply || is_gate) && !varies[node.a]) return {node.b, node.a};
    if ((node.op == Op::multiply || node.op == Op::divide) && !varies[node.b]) return {node.a, node.b};
    return {none, none};
}

void Template::find_needs() {
    const auto mark = [&](const Output& output, Need need) {
        for (Index t = output.begin; t < output.end; ++t) needs[graph.terms[t].node] |= need;
    };
    for (Index row = 0; row < length(keeps_constant); ++row) mark(graph.outputs[row], keeps_constant[row] ? whole : bare);
    mark(graph.outputs.back(), whole);
    for (Index i = length(graph.nodes) - 1; i >= 0; --i) {
        const Node& node = graph.nodes[i];
        if (!varies[i] && needs[i] & whole) coefficient_nodes.push_back(i);
        if (!varies[i] || !needs[i]) continue;
        const Index linear_operand = as_scaled(node).operand;
        graph.for_operands(node, [&](Index operand) {
            needs[operand] |= is_sum(node.op) || operand == linear_operand ? needs[i] : +whole;
        });
    }
}

Reals Template::constants_at(const double* point, bool& defined) const {
    Reals constants(graph.nodes.size());
    std::copy_n(point, graph.variables, constants.begin());
    for (const Index j : variables) constants[j] = 0;
    for (const Index i : carriers) {
        const Node& node = graph.nodes[i];
        if (varies[i] && !is_sum(node.op)) {
            const auto [operand, factor] = as_scaled(node);
            constants[i] = scaled_by(node.op, constants[factor], constants[operand]);
            continue;
        }
        constants[i] = value_of(graph, node, constants);
        if (std::isfinite(constants[i])) continue;
        bool inherited = false;  // an infinite bound may well be computed from another
        graph.for_operands(node, [&](Index operand) { inherited |= std::isinf(constants[operand]); });
        defined &= !std::isnan(constants[i]) && (inherited || (is_sum(node.op) && std::isinf(node.constant)));
    }
    return constants;
}

Reals Template::row_totals(const Reals& of_nodes) const {
    Reals totals(graph.outputs.size() - 1);
    for (Index row = 0; row < length(totals); ++row) {
        const Output& output = graph.outputs[row];
        totals[row] = total(graph, output.begin, output.end, output.constant, of_nodes);
    }
    return totals;
}

Template::Numbers Template::numbers(const double* point) const {
    bool defined = true;
    const Reals constants = constants_at(point, defined);
    Numbers found = {row_totals(constants), {}, defined};
    for (Index row = 0; row < length(keeps_constant); ++row) {
        found.defined &= std::isfinite(found.constants[row]);
        if (keeps_constant[row]) found.constants[row] = 0;
    }
    for (const Index i : coefficient_nodes) {
        found.coefficients.push_back(constants[i]);
        found.defined &= std::isfinite(constants[i]);
    }
    return found;
}

Reals Template::values(const double* point) const {
    Reals values(graph.nodes.size());
    std::copy_n(point, graph.variables, values.begin());
    for (Index i = graph.variables; i < length(values); ++i) values[i] = value_of(graph, graph.nodes[i], values);
    return row_totals(values);
}

// Passes the nodes that vary through a Builder again, with numbers in the place of the others.
class Template::Filler {
public:
    Filler(const Template& source, const Reals& constants, Graph& target)
        : source(source), graph(source.graph), constants(constants), target(target),
          builder(target, graph.nodes.size()), wholes(graph.nodes.size()), bares(graph.nodes.size()) {}

    void run() {
        for (Index j = 0; j < length(source.variables); ++j)
            wholes[source.variables[j]] = bares[source.variables[j]] = {j, 1};
        for (Index i = graph.variables; i < length(graph.nodes); ++i) {
            if (!source.varies[i]) continue;
            if (source.needs[i] & whole) wholes[i] = built(graph.nodes[i], whole);
            if (source.needs[i] & bare) bares[i] = built(graph.nodes[i], bare);
        }
        for (Index row = 0; row < length(source.keeps_constant); ++row)
            add_output(graph.outputs[row], source.keeps_constant[row] ? whole : bare);
        add_output(graph.outputs.back(), whole);
    }

private:
    Term term_of(Index node, Need need) const {
        if (!source.varies[node]) return {none, need == whole ? constants[node] : 0};
        return (need == whole ? wholes : bares)[node];
    }

    void push_sum(Index begin, Index end, double constant, Need need) {
        builder.push_constant(need == whole ? constant : 0);
        for (Index t = begin; t < end; ++t) {
            const Term term = term_of(graph.terms[t].node, need);
            builder.push({term.node, term.weight * graph.terms[t].weight});
            builder.add();
        }
    }

    void add_output(const Output& output, Need need) {
        push_sum(output.begin, output.end, output.constant, need);
        builder.pop_into(target.outputs.emplace_back());
    }

    Term built(const Node& node, Need need) {
        if (is_sum(node.op)) {
            push_sum(node.a, node.b, node.constant, need);
        } else if (const auto [operand, factor] = source.as_scaled(node); operand != none) {
            const Term term = term_of(operand, need);
            const double weight = scaled_by(node.op, constants[factor], term.weight);
            if (!std::isfinite(weight)) throw std::domain_error("a coefficient is not finite");
            builder.push({term.node, weight});
        } else if (node.op == Op::divide && term_of(node.a, whole).weight == 0) {
            builder.push_constant(0);
        } else {
            if (node.op == Op::reciprocal) builder.push_constant(1);
            graph.for_operands(node, [&](Index each) { builder.push(term_of(each, whole)); });
            apply(node);
        }
        return builder.pop();
    }

    void apply(const Node& node) {
        switch (node.op) {
        case Op::call: return builder.call(graph.calls[static_cast<Index>(node.constant)]);
        case Op::multiply: return builder.multiply();
        case Op::reciprocal:
        case Op::divide: return builder.divide();
        case Op::square: builder.push_constant(2); [[fallthrough]];
        case Op::power:
        case Op::integer_power:
        case Op::real_power: return builder.power();
        default: return builder.apply(node.op);
        }
    }

    const Template& source;
    const Graph& graph;
    const Reals& constants;
    Graph& target;
    Builder builder;
    List<Term> wholes, bares;
};

Graph Template::filled(const double* point) const {
    bool defined = true;
    const Reals constants = constants_at(point, defined);
    Graph target;
    target.variables = length(variables);
    target.curves = graph.curves;
    Filler(*this, constants, target).run();
    return target;
}

}  // namespace npasa
