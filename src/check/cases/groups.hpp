#pragma once

#include "check/case.hpp"

namespace furrow::check {

/// ZNS 1.1 without either proposal.
void add_base_cases(Cases& cases);

/// TP 4076b, but for the cases that must come last.
void add_zrwa_cases(Cases& cases);

/// Recommendations, and all else that a controller does to a zone unasked.
void add_recommendation_cases(Cases& cases);

/// NCAP and NUSE.
void add_usage_cases(Cases& cases);

void add_sanitize_cases(Cases& cases);

/// Namespace management, with TP 4115.
void add_namespace_cases(Cases& cases);

/// Seeded random commands, judged by a model.
void add_walk_cases(Cases& cases);

}  // namespace furrow::check
