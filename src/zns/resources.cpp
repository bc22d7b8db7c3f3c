#include "zns/resources.hpp"

namespace furrow::zns {
namespace {

bool exhausted(std::size_t used, std::uint32_t limit) { return limit != 0 && used >= limit; }

void update(std::set<ZoneIndex>& members, ZoneIndex index, bool was, bool is) {
  if (is && !was) members.insert(index);
  if (was && !is) members.erase(index);
}

void update(std::uint32_t& count, bool was, bool is) {
  if (is && !was) ++count;
  if (was && !is) --count;
}

}  // namespace

Resources::Admission Resources::admit(const Geometry& geometry, const Zone& zone,
                                      const Plan& plan) const {
  if (plan.refused()) return {plan.refusal};
  if (plan.next.has_zrwa() && !zone.has_zrwa() && zrwas_ >= geometry.zrwa_count) {
    return {Refusal::no_zrwa_left};
  }
  if ((plan.opens || is_active(plan.next.state)) && !is_active(zone.state) &&
      exhausted(active_.size(), geometry.max_active)) {
    return {Refusal::too_many_active};
  }
  if (plan.opens && !is_open(zone.state) && exhausted(open_, geometry.max_open)) {
    if (implicitly_opened_.empty()) return {Refusal::too_many_open};
    return {.close_first = *implicitly_opened_.begin()};
  }
  return {};
}

Refusal Resources::admit_opening_all(const Geometry& geometry) const {
  const bool fits = geometry.max_open == 0 || active_.size() <= geometry.max_open;
  return fits ? Refusal::none : Refusal::too_many_open;
}

void Resources::account(ZoneIndex index, const Zone& before, const Zone& after) {
  update(active_, index, is_active(before.state), is_active(after.state));
  update(implicitly_opened_, index, before.state == ZoneState::implicitly_opened,
         after.state == ZoneState::implicitly_opened);
  update(open_, is_open(before.state), is_open(after.state));
  update(zrwas_, before.has_zrwa(), after.has_zrwa());
}

}  // namespace furrow::zns
