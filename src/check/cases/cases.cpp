#include "check/cases/groups.hpp"
#include "check/cases/zrwa.hpp"

namespace furrow::check {

Cases all_cases() {
  Cases cases;
  add_base_cases(cases);
  add_usage_cases(cases);
  add_zrwa_cases(cases);
  add_recommendation_cases(cases);
  add_walk_cases(cases);
  add_namespace_cases(cases);
  // Late, since a drive that gets these wrong loses ZRWAs that the others need.
  zrwa::add_reallocation_cases(cases);
  // A drive whose Sanitize fails takes no more I/O.
  add_sanitize_cases(cases);
  return cases;
}

}  // namespace furrow::check
