// Needs, zones and set-up. The judging is in rig_judging.cpp.

#include "check/rig.hpp"

#include <fmt/core.h>

namespace furrow::check {

using nvme::Fault;
using nvme::IoOpcode;

void Rig::need(bool qualifies, std::string_view otherwise) {
  if (!qualifies) throw Skip{std::string(otherwise)};
}

void Rig::need_zrwa() const { need(geometry().zrwa_count != 0, "the drive has no ZRWA"); }

void Rig::need_explicit_flush() const {
  need_zrwa();
  need(geometry().explicit_flush, "the drive has no explicit ZRWA flush");
}

void Rig::need_extensions() const {
  need(geometry().extension_bytes != 0, "the drive has no zone descriptor extensions");
}

void Rig::need_injection() const { need(client_.can_inject(), "the drive offers no injection"); }

bool Rig::lists(IoOpcode opcode) {
  for (const OptionalCommand& command : optional_commands) {
    if (command.opcode == opcode && (command.oncs_bit & ~identity().controller.oncs) != 0)
      return false;
  }
  const auto log = client_.effects_log();
  return !log.ok() ||
         (log.value.io.at(static_cast<std::size_t>(opcode)) & nvme::EffectsLog::supported) != 0;
}

bool Rig::supports(IoOpcode opcode) {
  if (opcode != IoOpcode::zone_append || client_.effects_log().ok()) return lists(opcode);
  const Zone trial = zone();
  const Status status = append(trial.start, 1).status;
  given(send(ZoneAction::reset, trial));
  return status != Status::invalid_opcode;
}

bool Rig::has_dulbe_on() {
  return (identity().name_space.nsfeat & nvme::IdentifyNamespace::nsfeat_dulbe) != 0 &&
         (given(client_.get_feature(nvme::Feature::error_recovery)).result & nvme::dulbe) != 0;
}

void Rig::need_command(IoOpcode opcode) {
  for (const OptionalCommand& command : optional_commands) {
    if (command.opcode == opcode)
      need(supports(opcode), fmt::format("the drive has no {}", command.name));
  }
  if (opcode != IoOpcode::copy) return;
  const auto& space = identity().name_space;
  need(nvme::bit(identity().controller.ocfs, 0) && space.mssrl >= 2 && space.mcl >= 2,
       "Copy cannot take two blocks in descriptor format 0");
}

void Rig::need_whole_drive() const {
  need(pool_.is_whole_drive(), "it would touch zones outside the range given");
}

void Rig::need_controller() const {
  need(client_.link().info().owns_controller(), "the kernel owns the controller");
}

void Rig::need_power_cycle() const {
  need_injection();
  need_controller();
  need_whole_drive();
  // The cut is of the subsystem, and closes the open zones of every namespace.
  need(identity().controller.nn == 1, "it would cut the power of other namespaces");
}

void Rig::need_write_protection() const {
  need(nvme::bit(identity().controller.nwpc, 0), "the drive has no write protection");
  need_whole_drive();
}

void Rig::need_resources(ResourceCounts wanted) const {
  const ResourceCounts& held = pool_.held_outside();
  const auto check = [](std::uint64_t count, std::uint64_t limit, std::string_view name) {
    need(limit == 0 || count <= limit, fmt::format("the drive has too few {}", name));
  };
  if (wanted.zrwas != 0) need_zrwa();
  check(wanted.zrwas + held.zrwas, geometry().zrwa_count, "ZRWAs");
  check(wanted.open + held.open, geometry().max_open, "open resources");
  check(std::max({wanted.active, wanted.open, wanted.zrwas}) + held.active, geometry().max_active,
        "active resources");
}

ResourceCounts Rig::free_resources() const {
  need(!pool_.has_leaked(), "an earlier case left the drive leaking a resource");
  need(pool_.held_outside().active == 0, "zones outside the range given hold resources");
  return {geometry().max_active, geometry().max_open, pool_.zrwa_pool()};
}

std::vector<Zone> Rig::describe(const std::vector<ZoneIndex>& taken, std::uint64_t wanted) {
  need(taken.size() == wanted,
       fmt::format("it needs {} more zones, and too few are usable", wanted));
  std::vector<Zone> zones;
  for (const ZoneIndex index : taken) {
    const auto zone = client_.zone(geometry().zone_start(index));
    given(zone);
    zones.push_back({index, geometry().zone_start(index), zone.value.capacity});
  }
  return zones;
}

std::vector<Zone> Rig::zones(std::uint64_t count) {
  return describe(pool_.take(static_cast<std::uint32_t>(count), false), count);
}

std::vector<Zone> Rig::adjacent_zones(std::uint32_t count) {
  return describe(pool_.take(count, true), count);
}

Zone Rig::last_zone() {
  const std::optional<ZoneIndex> last = pool_.take_last();
  need(last.has_value(), "the drive's last zone is not there to be used");
  return describe({*last}, 1).front();
}

Zone Rig::zone_in(ZoneState state, bool zrwa) {
  if (zrwa) need_zrwa();
  if (has_failed(state)) need_injection();
  const Zone taken = zone();
  if (state == ZoneState::empty) return taken;
  need(taken.capacity > 1, "the zone holds only one block");

  if (zrwa || state == ZoneState::explicitly_opened) given(send(ZoneAction::open, taken, zrwa));
  if (zrwa && state == ZoneState::implicitly_opened) given(send(ZoneAction::close, taken));
  given(write(taken.start, 1));
  if (state == ZoneState::closed) given(send(ZoneAction::close, taken));
  if (state == ZoneState::full) given(send(ZoneAction::finish, taken));
  if (has_failed(state)) {
    inject({.fault = state == ZoneState::offline ? Fault::offline : Fault::read_only,
            .target = taken.index});
  }
  const ZoneState reached = descriptor(taken).state();
  need(reached == state, fmt::format("setting up gave a zone that is {}, not {}",
                                     nvme::name(reached), nvme::name(state)));
  return taken;
}

Buffer Rig::pattern(Lba lba, std::uint32_t blocks, unsigned version) const {
  const std::size_t stride = geometry().transfer_bytes();
  Buffer data(blocks * stride);
  for (std::uint32_t block = 0; block < blocks; ++block) {
    Dice dice({nonce_, lba + block, version});
    for (std::size_t at = 0; at < geometry().block_bytes; at += sizeof(std::uint64_t)) {
      put(MutableBytes(data), block * stride + at, dice.next());
    }
  }
  return data;
}

std::uint32_t Rig::within(std::uint64_t blocks, std::uint32_t limit) const {
  need(blocks <= limit,
       fmt::format("it needs a command of {} blocks, and the drive's limit is {}", blocks, limit));
  need(geometry().metadata_bytes == 0 || geometry().extended_blocks,
       "the format keeps metadata in a separate buffer");
  return static_cast<std::uint32_t>(blocks);
}

Answer Rig::write(Lba lba, std::uint64_t blocks, unsigned version, const host::IoOptions& options) {
  const std::uint32_t count = within(blocks, geometry().max_transfer_blocks());
  return client_.write(lba, pattern(lba, count, version), options);
}

Answer Rig::append(Lba zone_start, std::uint64_t blocks, unsigned version) {
  const std::uint32_t count = within(blocks, geometry().max_append_blocks());
  return client_.append(zone_start, pattern(zone_start, count, version),
                        {.remap = geometry().protection_type == 1});
}

Answer Rig::read(Lba lba, std::uint64_t blocks) {
  Buffer data(std::size_t{within(blocks, geometry().max_transfer_blocks())} *
              geometry().transfer_bytes());
  return client_.read(lba, data);
}

Buffer Rig::extension_for(const Zone& zone) const {
  Buffer extension(std::max(geometry().extension_bytes, nvme::extension_unit));
  Dice dice({nonce_, zone.start});
  for (std::byte& byte : extension) byte = static_cast<std::byte>(dice.next());
  return extension;
}

Answer Rig::send(ZoneAction action, const Zone& zone, bool allocate_zrwa) {
  const Buffer extension = action == ZoneAction::set_extension ? extension_for(zone) : Buffer{};
  return client_.send({.lba = zone.start, .action = action, .allocate_zrwa = allocate_zrwa},
                      extension);
}

Answer Rig::send_all(ZoneAction action, bool allocate_zrwa) {
  need_whole_drive();
  const Buffer extension = action == ZoneAction::set_extension ? extension_for({}) : Buffer{};
  return client_.send({.action = action, .select_all = true, .allocate_zrwa = allocate_zrwa},
                      extension);
}

Answer Rig::given(const Answer& answer) {
  if (answer.ok()) return answer;
  note_surprise(answer.status);
  throw Skip{fmt::format("setting up, {} gave {}", answer.command, nvme::describe(answer.status))};
}

void Rig::fill(const Zone& zone, std::uint64_t from, std::uint64_t to) {
  // Write Zeroes moves no data, which matters with zones of gigabytes. Drives limit its length.
  std::uint32_t zeroes = supports(IoOpcode::write_zeroes) ? nvme::BlockCommand::max_blocks : 0;
  while (from < to) {
    const bool by_zeroes = zeroes >= geometry().max_transfer_blocks();
    const auto blocks = static_cast<std::uint32_t>(
        std::min<std::uint64_t>(to - from, by_zeroes ? zeroes : geometry().max_transfer_blocks()));
    const Answer answer =
        by_zeroes ? client_.write_zeroes({zone.at(from), blocks}) : write(zone.at(from), blocks);
    if (by_zeroes && !answer.ok() && !is_media_error(answer.status)) {
      zeroes /= 2;
      continue;
    }
    given(answer);
    from += blocks;
  }
}

void Rig::inject(const nvme::Inject& request) {
  need_injection();
  const bool by_lba = request.fault == Fault::write_error || request.fault == Fault::read_error;
  const bool ends_zone = by_lba || request.fault == Fault::read_only ||
                         request.fault == Fault::offline || request.fault == Fault::excursion;
  injected_ = true;
  if (ends_zone) {
    doomed_.insert(by_lba ? geometry().zone_of(request.target)
                          : static_cast<ZoneIndex>(request.target));
  }
  given(client_.inject(request));
}

void Rig::power_cycle() {
  need_power_cycle();
  // ZNS 1.1 §3.3.4 has Flush fail for an Offline zone. The cut keeps the cache in any case.
  const Answer flush = client_.flush();
  if (flush.status != Status::zone_offline) given(flush);
  given(client_.inject({.fault = Fault::power_cut, .keep = nvme::Keep::all}));
  client_.link().reconnect();
}

void Rig::write_protect(const std::function<void()>& during) {
  need_write_protection();
  const auto set = [this](nvme::WriteProtection protection) {
    return client_.set_feature(nvme::Feature::write_protection,
                               static_cast<std::uint32_t>(protection));
  };
  afterwards([set] { static_cast<void>(set(nvme::WriteProtection::none)); });
  given(set(nvme::WriteProtection::on));
  protected_ = true;
  if (during) during();
  given(set(nvme::WriteProtection::none));
}

void Rig::clean_up() {
  for (; !undo_.empty(); undo_.pop_back()) undo_.back()();
  pool_.give_back(injected_);
}

}  // namespace furrow::check
