#pragma once

#include <string>

#include "crashtest/search/checker.hpp"

namespace furrow::crashtest {

/// What a failing check said, less all that tells one record, block or run from another. States
/// with the same symptom that lose commands of the same kinds are taken to have one cause.
std::string symptom_of(const Verdict& verdict);

}  // namespace furrow::crashtest
