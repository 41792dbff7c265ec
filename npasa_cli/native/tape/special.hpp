// The functions of statistics, with derivatives that keep their digits in the tails.
#pragma once

#include "local.hpp"

namespace npasa::special {

Local erf(double a);
Local erfc(double a);
Local normcdf(double a);
Local log_normcdf(double a);
Local lgamma(double a);
Local log_add_exp(double a, double b);

}  // namespace npasa::special
