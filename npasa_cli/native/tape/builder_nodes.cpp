// How the Builder creates nodes, and finds those that it has made before.
#include <algorithm>
#include <cstring>

#include "builder.hpp"

namespace npasa {
namespace {

constexpr std::size_t largest_cache = 1 << 19;

std::uint64_t mix(std::uint64_t hash, std::uint64_t word) {
    hash = (hash ^ word) * 0x9e3779b97f4a7c15;
    return hash ^ (hash >> 32);
}

std::uint64_t bits_of(double value) {
    std::uint64_t bits;
    std::memcpy(&bits, &value, sizeof bits);
    return bits ^ (bits >> 32);
}

}  // namespace

Builder::Builder(Graph& graph, std::size_t expected_nodes) : graph(graph) {
    std::size_t slots = 1024;
    while (slots < std::min(expected_nodes, largest_cache)) slots *= 2;
    seen.assign(slots, {0, none});
    graph.nodes.reserve(graph.variables + expected_nodes);
    graph.terms.reserve(2 * expected_nodes);
    graph.nodes.assign(graph.variables, {Op::variable, false, none, none, 0});
}

// Where in the cache a node on these operands belongs. Models repeat a pattern along their variables, so nodes that
// are read one after another get neighbouring places, which a scattering hash would turn into cache misses.
std::uint32_t Builder::anchor_of(Index a, Index b) const {
    const Index newer = std::max(a, b), older = std::min(a, b);
    if (newer >= graph.variables || older == none) return newer;
    return newer + static_cast<std::uint32_t>(mix(0, newer - older));
}

template <class Matches, class Create>
Index Builder::find_or_create(std::uint32_t anchor, std::uint64_t hash, const Matches& matches, const Create& create) {
    // An anchor has two slots, and a slot two entries, the more recently made one first.
    Seen* const slot = &seen[(4 * anchor + (hash & 2)) & (seen.size() - 1)];
    const auto tag = static_cast<std::uint32_t>(hash >> 32);
    for (const Seen* entry = slot; entry < slot + 2; ++entry)
        if (entry->tag == tag && entry->node != none && matches(graph.nodes[entry->node])) return entry->node;
    slot[1] = slot[0];
    slot[0] = {tag, length(graph.nodes)};
    graph.nodes.push_back(create());
    return slot[0].node;
}

Index Builder::sum_node(Term* first, Index count, double constant) {
    if (count == 2 && first[0].node > first[1].node) std::swap(first[0], first[1]);
    std::uint64_t hash = mix(1, bits_of(constant));
    for (Index t = 0; t < count; ++t) hash = mix(mix(hash, first[t].node), bits_of(first[t].weight));

    const auto same_term = [](Term s, Term t) { return s.node == t.node && s.weight == t.weight; };
    const auto matches = [&](const Node& node) {
        return is_sum(node.op) && node.b - node.a == count && node.constant == constant &&
               std::equal(first, first + count, graph.terms.begin() + node.a, same_term);
    };
    const auto anchor = count ? anchor_of(first[0].node, first[count - 1].node) : static_cast<std::uint32_t>(hash >> 2);
    return find_or_create(anchor, hash, matches, [&] {
        Node node = {Op::linear, true, length(graph.terms), length(graph.terms) + count, constant};
        for (Index t = 0; t < count; ++t) {
            const Node& operand = graph.nodes[first[t].node];
            if (operand.op > Op::linear) node.op = Op::sum;
            node.flat &= operand.flat;
            graph.terms.push_back(first[t]);
        }
        return node;
    });
}

// A call on constants is not folded: its library is loaded only once the whole file has been read.
void Builder::call(Call call) {
    Indices arguments(call.places.size() - call.strings.size());
    const Index count = length(arguments);
    for (Index k = count - 1; k >= 0; --k) arguments[k] = node_of(pop());
    const auto [known, is_new] = known_calls.emplace(call, length(graph.calls));
    if (is_new) graph.calls.push_back(std::move(call));
    const double place = known->second;

    std::uint64_t hash = mix(2, known->second);
    for (const Index argument : arguments) hash = mix(hash, argument);
    const auto matches = [&](const Node& node) {
        return node.op == Op::call && node.constant == place &&
               std::equal(arguments.begin(), arguments.end(), graph.terms.begin() + node.a,
                          [](Index argument, Term term) { return term.node == argument; });
    };
    const Index node = find_or_create(static_cast<std::uint32_t>(hash >> 2), hash, matches, [&] {
        call_bends += arguments.size() * (arguments.size() + 1) / 2;
        if (call_bends > max_derivative_entries)
            throw TooDense("imported functions with more than 100 million second derivatives");
        Node created = {Op::call, true, length(graph.terms), length(graph.terms) + count, place};
        for (const Index argument : arguments) {
            created.flat &= graph.nodes[argument].flat;
            graph.terms.push_back({argument, 1});
        }
        return created;
    });
    push({node, 1});
}

Index Builder::operation_node(Op op, Index a, Index b) {
    const std::uint64_t hash = mix(mix(static_cast<std::uint64_t>(op) << 32, a), static_cast<std::uint32_t>(b));
    const auto matches = [&](const Node& node) { return node.op == op && node.a == a && node.b == b; };
    const bool has_constant = op == Op::integer_power || op == Op::real_power || is_lookup(op);
    return find_or_create(anchor_of(a, has_constant ? none : b), hash, matches, [&] {
        const bool flat = is_step(op) || (graph.nodes[a].flat && (b == none || graph.nodes[b].flat));
        return Node{op, flat, a, b, 0};
    });
}

}  // namespace npasa
