#include "durability/step.hpp"

namespace furrow::test {
namespace {

using nvme::IoOpcode;
using nvme::ZoneAction;

void choose_write(Step& step, Dice& dice, host::Client& client, const nvme::ZoneDescriptor& zone) {
  const host::Geometry& geometry = client.geometry();
  const bool zrwa = (zone.attributes & nvme::attribute::zrwa) != 0;
  const nvme::Lba end = zone.start + zone.capacity;
  nvme::BlockCommand write{.opcode = IoOpcode::write, .nsid = client.nsid()};
  write.lba = std::min(zone.write_pointer + (zrwa ? dice.below(geometry.zrwa_size) : 0), end - 1);
  write.blocks = static_cast<std::uint32_t>(
      1 + dice.below(std::min<std::uint64_t>(end - write.lba, geometry.zrwa_size)));

  const std::uint64_t roll = dice.below(20);
  if (roll < 2) {
    write.opcode = roll == 0 ? IoOpcode::write_zeroes : IoOpcode::write_uncorrectable;
  } else {
    step.data = pattern(std::size_t{write.blocks} * geometry.transfer_bytes(), dice.next());
  }
  if (roll >= 15 && !zrwa) {
    write.opcode = IoOpcode::zone_append;
    write.lba = zone.start;
  }
  step.fua = write.fua = write.opcode != IoOpcode::write_uncorrectable && dice.chance(0.08);
  step.command = write.encode();
}

void choose_send(Step& step, Dice& dice, host::Client& client, const nvme::ZoneDescriptor& zone) {
  nvme::ZoneSend send{.nsid = client.nsid(), .lba = zone.start, .action = ZoneAction::reset};
  if (zone.state() == nvme::ZoneState::empty) {
    send.action = dice.chance(0.5) ? ZoneAction::open : ZoneAction::set_extension;
    send.allocate_zrwa = dice.chance(0.7);
  } else if (is_active(zone.state())) {
    constexpr std::array actions = {ZoneAction::reset, ZoneAction::finish, ZoneAction::close,
                                    ZoneAction::flush_zrwa};
    send.action = actions.at(dice.below(actions.size()));
  }
  if (send.action == ZoneAction::flush_zrwa) {
    send.lba = zone.write_pointer + client.geometry().zrwa_granularity - 1;
  }
  if (send.action == ZoneAction::set_extension) {
    step.data = pattern(client.geometry().extension_bytes, dice.next());
  }
  step.command = send.encode();
}

}  // namespace

Step Step::choose(Dice& dice, host::Client& client) {
  Step step{.zone = static_cast<nvme::ZoneIndex>(dice.below(client.geometry().zones))};
  const nvme::ZoneDescriptor zone = client.zone(client.geometry().zone_start(step.zone)).check();
  if (dice.chance(0.05)) {
    step.command = nvme::make_command(IoOpcode::flush, client.nsid());
  } else if (zone.state() == nvme::ZoneState::full ||
             dice.chance(is_active(zone.state()) ? 0.25 : 0.5)) {
    choose_send(step, dice, client, zone);
  } else {
    choose_write(step, dice, client, zone);
  }
  return step;
}

std::vector<Step> Step::choose_run(Dice& dice, host::Client& client) {
  const host::Geometry& geometry = client.geometry();
  const auto index = static_cast<nvme::ZoneIndex>(dice.below(geometry.zones));
  const nvme::ZoneDescriptor zone = client.zone(geometry.zone_start(index)).check();
  const bool zrwa = zone.has(nvme::attribute::zrwa);
  const bool append = !zrwa && dice.chance(0.3);
  const nvme::Lba end = zone.start + zone.capacity;

  std::vector<Step> run;
  nvme::Lba lba = zone.write_pointer + (zrwa ? dice.below(geometry.zrwa_size) : 0);
  for (std::uint64_t left = 2 + dice.below(5); left != 0 && lba < end; --left) {
    const auto blocks = static_cast<std::uint32_t>(
        1 + dice.below(std::min<std::uint64_t>(end - lba, geometry.zrwa_granularity)));
    const nvme::BlockCommand write{.opcode = append ? IoOpcode::zone_append : IoOpcode::write,
                                   .nsid = client.nsid(),
                                   .lba = append ? zone.start : lba,
                                   .blocks = blocks};
    run.push_back({.zone = index,
                   .command = write.encode(),
                   .data = pattern(std::size_t{blocks} * geometry.transfer_bytes(), dice.next())});
    lba += blocks;
  }
  if (run.size() < 2) run.clear();
  return run;
}

nvme::Status Step::run(host::Client& client) {
  const host::Result<> result = client.link().io(command, data);
  const bool appends = command.is(IoOpcode::zone_append);
  if (result.ok() && (appends || command.is(IoOpcode::write))) {
    Buffer found(data.size());
    client.read(appends ? result.value : nvme::BlockCommand::decode(command).lba, found).check();
    EXPECT_EQ(fingerprint(found), fingerprint(data));
  }
  return result.status;
}

}  // namespace furrow::test
