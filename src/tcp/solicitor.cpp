#include "tcp/solicitor.hpp"

#include <algorithm>
#include <cstddef>

namespace furrow::tcp {
namespace {

/// Command IDs are unique among commands in progress; tags wrap.
template <typename Grants>
auto find_grant(Grants& grants, const Transfer& header) {
  return std::ranges::find(grants, header.command_id,
                           [](const auto& grant) { return grant.command.id; });
}

}  // namespace

const Solicitor::Grant* Solicitor::grant(const nvme::Command& command) {
  if (granted_.size() == max_transfers) return nullptr;
  // The lowest gap that fits, so that a light load touches few pages.
  std::uint32_t start = 0;
  auto next = granted_.begin();
  for (; next != granted_.end() && next->start - start < command.sgl.length; ++next) {
    start = next->start + next->command.sgl.length;
  }
  if (arena_bytes_ - start < command.sgl.length) return nullptr;
  return &*granted_.insert(next, {.command = command, .start = start, .tag = ++last_tag_});
}

void Solicitor::solicit(StreamBuffer& output, const Format& format) {
  auto command = waiting_.begin();
  for (; command != waiting_.end(); ++command) {
    const Grant* granted = grant(*command);
    if (granted == nullptr) break;
    const Transfer request{.common = make_header(PduType::ready_to_transfer, 0, format),
                           .command_id = command->id,
                           .tag = granted->tag,
                           .length = command->sgl.length};
    output.commit(write_header(output.room(request.common.length), request));
  }
  waiting_.erase(waiting_.begin(), command);
}

std::optional<Fault> Solicitor::check(const Transfer& header) const {
  const auto granted = find_grant(granted_, header);
  if (granted == granted_.end()) {
    return Fault{FatalError::invalid_header_field, offsetof(Transfer, command_id),
                 "data for a command that has no R2T"};
  }
  if (granted->tag != header.tag) {
    return Fault{FatalError::invalid_header_field, offsetof(Transfer, tag),
                 "data with a tag that is not its R2T's"};
  }
  const std::uint64_t end = std::uint64_t{header.offset} + header.length;
  if (end > granted->command.sgl.length) {
    return Fault{FatalError::data_out_of_range, 0, "data outside its R2T"};
  }
  if (header.offset != granted->received) {
    return Fault{FatalError::sequence_error, 0, "data that does not follow on from the last"};
  }
  if (((header.common.flags & flag::last) != 0) != (end == granted->command.sgl.length)) {
    return Fault{FatalError::invalid_header_field, offsetof(CommonHeader, flags),
                 "LAST_PDU does not mark the end of the R2T"};
  }
  return std::nullopt;
}

std::optional<Solicitor::Delivery> Solicitor::receive(const Transfer& header, Bytes data,
                                                      bool intact) {
  const auto granted = find_grant(granted_, header);
  const MutableBytes room =
      arena_.room(arena_bytes_).subspan(granted->start, granted->command.sgl.length);
  copy_bytes(data, room.subspan(granted->received));
  granted->received += header.length;
  granted->intact = granted->intact && intact;
  if (granted->received < room.size()) return std::nullopt;

  const Delivery delivery{granted->command, room, granted->intact};
  granted_.erase(granted);
  return delivery;
}

void Solicitor::trim() {
  if (granted_.empty()) arena_.trim();
}

}  // namespace furrow::tcp
