#pragma once

#include <iosfwd>
#include <string>
#include <string_view>

#include "store.hpp"

namespace kv {

/// Makes a fixed series of puts, and writes a line as each returns.
void load(furrow::Drive& drive, std::ostream& acknowledged, Bug bug = Bug::none);

/// Recovers the store and compares it with those lines. Returns what is wrong, or nothing.
std::string verify(furrow::Drive& drive, std::string_view acknowledged, Bug bug = Bug::none);

}  // namespace kv
