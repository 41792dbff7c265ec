// What each operator code of the .nl format means. Those from 200 on are ours: only a compiled spec has them.
#pragma once

#include <array>

#include "operations.hpp"

namespace npasa {

enum class Form : std::uint8_t {
    invalid,
    elementary,  // one Op
    list,        // an Op between any number of operands
    truth_list,  // the same, giving 1 or 0
    add, subtract, multiply, divide, power, square, negate, excess, choose, sum, piecewise_linear,
    curve,  // the knots of a lookup, which stand for their place among the model's curves
    call,  // not an operator, but read like one
    refused,
};

struct Opcode {
    Form form = Form::invalid;
    int operands = 0;  // 0 where the file gives the count
    Op op = Op::sum;
    const char* name = nullptr;  // of a refused operator
};

using Opcodes = std::array<Opcode, 211>;

constexpr Opcodes make_opcodes() {
    Opcodes table{};
    table[0] = {Form::add, 2};
    table[1] = {Form::subtract, 2};
    table[2] = {Form::multiply, 2};
    table[3] = {Form::divide, 2};
    table[5] = table[76] = table[78] = {Form::power, 2};
    table[6] = {Form::excess, 2};
    table[11] = {Form::list, 0, Op::min};
    table[12] = {Form::list, 0, Op::max};
    table[16] = {Form::negate, 1};
    table[35] = table[72] = {Form::choose, 3};
    table[54] = {Form::sum};
    table[64] = {Form::piecewise_linear, 1};
    table[70] = {Form::truth_list, 0, Op::both};
    table[71] = {Form::truth_list, 0, Op::either};
    table[77] = {Form::square, 1};
    table[200] = {Form::curve};
    table[210] = {Form::list, 0, Op::log_add_exp};

    constexpr struct { int code; Op op; } elementary[] = {
        {4, Op::remainder},  {13, Op::floor},      {14, Op::ceil},       {15, Op::abs},      {20, Op::either},
        {21, Op::both},      {22, Op::less},       {23, Op::less_equal}, {24, Op::equal},    {28, Op::greater_equal},
        {29, Op::greater},   {30, Op::not_equal},  {34, Op::negation},   {37, Op::tanh},     {38, Op::tan},
        {39, Op::sqrt},      {40, Op::sinh},       {41, Op::sin},        {42, Op::log10},    {43, Op::log},
        {44, Op::exp},       {45, Op::cosh},       {46, Op::cos},        {47, Op::atanh},    {48, Op::atan2},
        {49, Op::atan},      {50, Op::asinh},      {51, Op::asin},       {52, Op::acosh},    {53, Op::acos},
        {55, Op::quotient},  {56, Op::precision},  {57, Op::round},      {58, Op::truncate}, {73, Op::same_truth},
        {79, Op::logistic},  {80, Op::signed_power},
        {201, Op::interp},   {202, Op::cubic},     {203, Op::log1p},     {204, Op::expm1},   {205, Op::erf},
        {206, Op::erfc},     {207, Op::normcdf},   {208, Op::lgamma},    {209, Op::huber},
    };
    for (const auto& entry : elementary) table[entry.code] = {Form::elementary, is_binary(entry.op) ? 2 : 1, entry.op};

    constexpr struct { int code; const char* name; } refused[] = {
        {59, "count"},       {60, "numberof"},   {61, "symbolic numberof"}, {62, "atleast"},
        {63, "atmost"},      {65, "symbolic if"}, {66, "exactly"},          {67, "not atleast"},
        {68, "not atmost"},  {69, "not exactly"}, {74, "alldiff"},          {75, "not alldiff"},
    };
    for (const auto& entry : refused) table[entry.code] = {Form::refused, 0, Op::sum, entry.name};
    return table;
}

inline constexpr Opcodes opcodes = make_opcodes();

}  // namespace npasa
