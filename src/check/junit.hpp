#pragma once

#include <string>

#include "check/runner.hpp"

namespace furrow::check {

/// The report as the JUnit XML that CI systems read.
std::string to_junit(const Report& report);

/// Any bytes, as an element's text or an attribute's value. What XML cannot hold becomes \xNN.
std::string xml_text(std::string_view text);

/// The drive's model and firmware, safe to show.
std::string drive_name(const Report& report);

}  // namespace furrow::check
