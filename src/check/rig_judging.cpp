#include <fmt/core.h>

#include "base/text.hpp"
#include "check/rig.hpp"

namespace furrow::check {
namespace {

namespace attribute = nvme::attribute;

template <typename Items, typename Name>
std::string any_of(const Items& items, Name name) {
  std::string text;
  for (auto item = items.begin(); item != items.end(); ++item) {
    if (std::find(items.begin(), item, *item) != item) continue;
    text += fmt::format("{}{}", text.empty() ? "" : " or ", name(*item));
  }
  return text;
}

std::string_view attribute_name(std::uint8_t bit) {
  switch (bit) {
    case attribute::finished_by_controller: return "Zone Finished by Controller";
    case attribute::finish_recommended: return "Finish Zone Recommended";
    case attribute::reset_recommended: return "Reset Zone Recommended";
    case attribute::zrwa: return "ZRWA Valid";
    default: return "Zone Descriptor Extension Valid";
  }
}

/// All that a refused command must leave alone. Recommendations may come and go at any time, and
/// the controller may close an implicitly opened zone.
std::string essence(const nvme::ZoneDescriptor& zone, ZoneState state) {
  const std::string pointer =
      has_write_pointer(state) ? fmt::format(" at offset {}", zone.write_pointer - zone.start) : "";
  return fmt::format("{}{}{}{}", nvme::name(state), pointer,
                     zone.has(attribute::zrwa) ? ", with a ZRWA" : "",
                     zone.has(attribute::extension) ? ", with an extension" : "");
}

bool is_all(Bytes bytes, std::uint8_t value) {
  return std::ranges::all_of(bytes, [&](std::byte byte) { return byte == std::byte{value}; });
}

/// Eight bytes, from the first that is not as `wanted`.
std::string glimpse(Bytes block, Bytes wanted) {
  if (is_all(block, 0)) return "zeros";
  const std::size_t at = std::ranges::mismatch(block, wanted).in1 - block.begin();
  return fmt::format("{} at byte {}",
                     hex(block.subspan(at, std::min<std::size_t>(8, block.size() - at))), at);
}

std::string glimpse(Bytes block) { return glimpse(block, Buffer(block.size(), std::byte{0})); }

}  // namespace

Statuses Statuses::any_error() {
  Statuses errors{};
  errors.any_error_ = true;
  return errors;
}

Statuses Statuses::or_if(bool applies, Status status) const {
  Statuses more = *this;
  if (applies) more.allowed_.push_back(status);
  return more;
}

bool Statuses::contains(Status status) const {
  return any_error_ ? status != Status::success : std::ranges::count(allowed_, status) != 0;
}

std::string Statuses::describe() const {
  return any_error_ ? "an error" : any_of(allowed_, nvme::describe);
}

void Rig::expect_that(bool holds, std::string expected, std::string actual) {
  if (!holds) throw Failure{std::move(expected), std::move(actual)};
}

void Rig::expect_equal(std::string_view what, std::uint64_t actual, std::uint64_t expected) {
  if (actual == expected) return;
  throw Failure{fmt::format("{} is {}", what, expected), fmt::format("it is {}", actual)};
}

void Rig::note_surprise(Status status) {
  surprise_ = status;
  // Such a namespace need not take Zone Management Receive.
  need(status != Status::write_protected || !nvme::bit(identity().name_space.nsattr, 0),
       "the namespace is write protected");
  const bool shortage = status == Status::too_many_active_zones ||
                        status == Status::too_many_open_zones || status == Status::zrwa_unavailable;
  need(!shortage || !pool_.has_leaked(), "an earlier case left the drive leaking a resource");
  need(!shortage || pool_.held_outside().active == 0,
       "zones outside the range given hold resources");
}

Answer Rig::expect(const Answer& answer, const Statuses& allowed) {
  if (allowed.contains(answer.status)) return answer;
  note_surprise(answer.status);
  throw Failure{fmt::format("{} gives {}", answer.command, allowed.describe()),
                nvme::describe(answer.status)};
}

void Rig::expect_refusal(const Zone& zone, const std::function<Answer()>& command,
                         const Statuses& allowed) {
  const nvme::ZoneDescriptor before = descriptor(zone);
  expect(command(), allowed);
  const nvme::ZoneDescriptor after = descriptor(zone);
  const bool closed_itself =
      before.state() == ZoneState::implicitly_opened && after.state() == ZoneState::closed;
  const std::string expected = essence(before, closed_itself ? after.state() : before.state());
  const std::string actual = essence(after, after.state());
  expect_that(actual == expected, fmt::format("zone {} stays {}", zone.index, expected),
              fmt::format("it is {}", actual));
}

nvme::ZoneDescriptor Rig::descriptor(const Zone& zone) {
  const auto reported = client_.zone(zone.start);
  given(reported);
  return reported.value;
}

void Rig::expect_state(const Zone& zone, std::initializer_list<ZoneState> allowed) {
  const ZoneState state = descriptor(zone).state();
  const auto name = [](ZoneState each) { return nvme::name(each); };
  expect_that(std::ranges::find(allowed, state) != allowed.end(),
              fmt::format("zone {} is {}", zone.index, any_of(allowed, name)),
              fmt::format("it is {}", name(state)));
}

void Rig::expect_pointer(const Zone& zone, std::uint64_t offset) {
  const nvme::ZoneDescriptor found = descriptor(zone);
  expect_that(has_write_pointer(found.state()) && found.write_pointer == zone.at(offset),
              fmt::format("zone {} has its write pointer at offset {}", zone.index, offset),
              fmt::format("it is {}", essence(found, found.state())));
}

void Rig::expect_attribute(const Zone& zone, std::uint8_t attribute, bool set) {
  expect_that(descriptor(zone).has(attribute) == set,
              fmt::format("zone {} has {} {}", zone.index, attribute_name(attribute),
                          set ? "set" : "clear"),
              set ? "it is clear" : "it is set");
}

void Rig::read_each(Lba lba, std::uint64_t blocks, const Statuses& allowed,
                    const std::function<void(Lba, Bytes)>& visit) {
  const std::size_t stride = geometry().transfer_bytes();
  for (const Lba end = lba + blocks; lba < end;) {
    const std::uint32_t limit = geometry().max_transfer_blocks();
    const std::uint32_t count = within(std::min<std::uint64_t>(end - lba, limit), limit);
    // Not zeros, so that a read which fills nothing does not pass for one of unwritten blocks.
    Buffer data(count * stride, std::byte{0xa5});
    if (expect(client_.read(lba, data), allowed).ok()) {
      for (std::uint32_t block = 0; block < count; ++block) {
        visit(lba + block, Bytes(data).subspan(block * stride, geometry().block_bytes));
      }
    }
    lba += count;
  }
}

void Rig::expect_data(Lba lba, std::uint64_t blocks, unsigned version,
                      std::optional<Lba> written_as) {
  read_each(lba, blocks, {Status::success}, [&](Lba block, Bytes data) {
    const Buffer wanted = pattern(written_as.value_or(lba) + (block - lba), 1, version);
    if (std::memcmp(data.data(), wanted.data(), data.size()) == 0) return;
    throw Failure{fmt::format("LBA {} reads as last written: {}", block, glimpse(wanted, data)),
                  glimpse(data, wanted)};
  });
}

// NVM 1.0 §3.2.3.2.1: DLFEAT picks zeros or ones, or leaves it to the drive.
void Rig::expect_unwritten(Lba lba, std::uint64_t blocks) {
  const std::uint32_t behaviour = nvme::bits(identity().name_space.dlfeat, 2, 0);
  Statuses allowed{Status::success};
  if (has_dulbe_on()) {
    // ZNS 1.1 §2.1.1.5: a drive may allocate blocks that were not written, but in no Empty zone.
    const bool empty = descriptor({.start = lba}).state() == ZoneState::empty;
    allowed = Statuses{Status::unwritten_block}.or_if(!empty, Status::success);
  }
  read_each(lba, blocks, allowed, [&](Lba block, Bytes data) {
    if ((behaviour != 2 && is_all(data, 0)) || (behaviour != 1 && is_all(data, 0xff))) return;
    throw Failure{fmt::format("LBA {} reads as an unwritten block", block), glimpse(data)};
  });
}

// NVM 1.0 §3.2.8: the drive may deallocate the block, if such blocks read as zeros.
void Rig::expect_zeroed(Lba lba) {
  const bool may_deallocate = nvme::bits(identity().name_space.dlfeat, 2, 0) != 2;
  const Statuses allowed =
      Statuses{Status::success}.or_if(may_deallocate && has_dulbe_on(), Status::unwritten_block);
  read_each(lba, 1, allowed, [&](Lba block, Bytes data) {
    expect_that(is_all(data, 0), fmt::format("LBA {} reads as zeros", block), glimpse(data));
  });
}

std::string Rig::interference() {
  if (surprise_ == Status::write_fault || surprise_ == Status::unrecovered_read_error) {
    return fmt::format("the media failed with {}", nvme::describe(surprise_));
  }
  for (const ZoneIndex index : pool_.taken()) {
    if (doomed_.contains(index)) continue;
    const auto zone = client_.zone(geometry().zone_start(index));
    if (zone.ok() && has_failed(zone.value.state())) return "a zone failed";
    if (zone.ok() && geometry().excursions && !protected_ &&
        zone.value.has(attribute::finished_by_controller)) {
      return "the controller finished a zone";
    }
  }
  return {};
}

}  // namespace furrow::check
