// strtod with a point for the decimal mark, whatever locale the host program has chosen.
#pragma once

#include <locale.h>
#include <stdlib.h>
#ifdef __APPLE__
#include <xlocale.h>
#endif

namespace npasa {

inline double read_decimal(const char* text, char** stop) {
#ifdef _WIN32
    static const _locale_t plain = _create_locale(LC_ALL, "C");
    return _strtod_l(text, stop, plain);
#else
    static const locale_t plain = newlocale(LC_ALL_MASK, "C", nullptr);
    return strtod_l(text, stop, plain);
#endif
}

}  // namespace npasa
