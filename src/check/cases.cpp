#include "check/cases/groups.hpp"

namespace furrow::check {

Cases all_cases() {
  Cases cases;
  add_base_cases(cases);
  add_zrwa_cases(cases);
  add_recommendation_cases(cases);
  add_walk_cases(cases);
  return cases;
}

}  // namespace furrow::check
