#include "drive/probe.hpp"

namespace furrow::test {
namespace {

void require(Status status) { host::Result<>{status, "setting the drive up"}.check(); }

}  // namespace

profile::Profile small_with(const std::function<void(profile::Profile&)>& change) {
  profile::Profile profile = small_profile();
  change(profile);
  return profile;
}

Buffer Probe::blocks(Lba lba, std::uint32_t count, unsigned version) {
  const std::size_t size = client().geometry().transfer_bytes();
  Buffer data(count * size);
  for (std::uint32_t i = 0; i < count && version != zeros; ++i) {
    const MutableBytes block = MutableBytes(data).subspan(i * size, size);
    const std::uint64_t stamp = Dice{lba + i, version}.next();
    std::memset(block.data(), static_cast<int>(stamp % 255) + 1, size);
    put(block, 0, stamp);
    put(block, size - sizeof stamp, stamp);
  }
  return data;
}

Status Probe::write(Lba lba, std::uint32_t count, unsigned version) {
  return client().write(lba, blocks(lba, count, version)).status;
}

Status Probe::append(ZoneIndex index, std::uint32_t count) {
  const nvme::ZoneDescriptor before = zone(index);
  return client().append(before.start, blocks(before.write_pointer, count)).status;
}

Status Probe::read(Lba lba, std::uint32_t count) {
  Buffer data = blocks(lba, count, zeros);
  return client().read(lba, data).status;
}

testing::AssertionResult Probe::holds(Lba lba, std::uint32_t count, unsigned version) {
  const Buffer expected = blocks(lba, count, version);
  Buffer data(expected.size(), std::byte{0xa5});
  const Status status = client().read(lba, data).status;
  if (status != Status::success) return testing::AssertionFailure() << "read: " << status;
  const std::size_t size = data.size() / count;
  for (std::uint32_t i = 0; i < count; ++i) {
    if (std::memcmp(&data[i * size], &expected[i * size], size) != 0) {
      return testing::AssertionFailure() << "block " << lba + i << " is not version " << version;
    }
  }
  return testing::AssertionSuccess();
}

Buffer Probe::extension_of(ZoneIndex index) {
  return pattern(client().geometry().extension_bytes, index);
}

Status Probe::send(ZoneAction action, ZoneIndex index, bool allocate_zrwa) {
  const nvme::ZoneSend request{.lba = client().geometry().zone_start(index),
                               .action = action,
                               .allocate_zrwa = allocate_zrwa};
  return client()
      .send(request, action == ZoneAction::set_extension ? extension_of(index) : Buffer{})
      .status;
}

void Probe::inject(nvme::Fault fault, std::uint64_t target) {
  client().inject({.fault = fault, .target = target}).check();
}

void Probe::put_in(ZoneIndex index, ZoneState wanted) {
  if (wanted == ZoneState::empty) return;
  require(write(client().geometry().zone_start(index), 2));
  switch (wanted) {
    case ZoneState::explicitly_opened: require(send(ZoneAction::open, index)); break;
    case ZoneState::closed: require(send(ZoneAction::close, index)); break;
    case ZoneState::full: require(send(ZoneAction::finish, index)); break;
    case ZoneState::read_only: inject(nvme::Fault::read_only, index); break;
    case ZoneState::offline: inject(nvme::Fault::offline, index); break;
    default: break;
  }
  EXPECT_EQ(state(index), wanted);
}

nvme::ZoneDescriptor Probe::zone(ZoneIndex index) {
  return client().zone(client().geometry().zone_start(index)).check();
}

std::vector<ZoneState> Probe::states(ZoneIndex first_zones) {
  std::vector<ZoneState> all;
  all.reserve(first_zones);
  for (ZoneIndex index = 0; index < first_zones; ++index) all.push_back(state(index));
  return all;
}

std::uint64_t Probe::pointer(ZoneIndex index) {
  const nvme::ZoneDescriptor descriptor = zone(index);
  return descriptor.write_pointer - descriptor.start;
}

Buffer Probe::snapshot() {
  Buffer all;
  if (!client().geometry().zoned) return all;
  const bool extended = client().geometry().extension_bytes != 0;
  for (const host::ReportedZone& each : client().report({.extended = extended}).check()) {
    furrow::append(all, bytes_of(each.descriptor));
    furrow::append(all, each.extension);
  }
  return all;
}

testing::AssertionResult Probe::refuses(Status status, const std::function<Status()>& command) {
  const Buffer before = snapshot();
  const Status actual = command();
  if (actual != status) return testing::AssertionFailure() << actual << ", not " << status;
  if (snapshot() != before) return testing::AssertionFailure() << "a zone changed";
  return testing::AssertionSuccess();
}

// Setting an extension takes an active resource and no open one, so it closes no other zone.
std::uint32_t Probe::count_free(bool with_zrwa) {
  std::vector<ZoneIndex> taken;
  for (const auto& each : client().report({.filter = nvme::ReportFilter::empty}).check()) {
    const ZoneIndex index = client().geometry().zone_of(each.descriptor.start);
    if (send(ZoneAction::set_extension, index, with_zrwa) != Status::success) break;
    taken.push_back(index);
  }
  for (const ZoneIndex index : taken) require(send(ZoneAction::reset, index));
  return static_cast<std::uint32_t>(taken.size());
}

}  // namespace furrow::test
