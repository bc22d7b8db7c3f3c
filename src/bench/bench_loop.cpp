#include "bench/bench_loop.hpp"

#include <algorithm>

namespace furrow::bench {
namespace {

using nvme::ZoneAction;

nvme::IoOpcode opcode_of(const BenchPlan& plan) {
  if (plan.reads()) return nvme::IoOpcode::read;
  return plan.op == BenchOp::append ? nvme::IoOpcode::zone_append : nvme::IoOpcode::write;
}

}  // namespace

Buffer bench_data(std::size_t bytes, std::uint64_t seed) {
  Dice dice{seed};
  Buffer data(bytes);
  for (std::size_t offset = 0; offset < bytes; offset += sizeof(std::uint64_t)) {
    const std::uint64_t word = dice.next();
    std::memcpy(&data[offset], &word, std::min(sizeof word, bytes - offset));
  }
  return data;
}

BenchLoop::BenchLoop(host::Client& client, const BenchPlan& plan, std::uint32_t blocks,
                     BenchResult& result)
    : client_(client),
      plan_(plan),
      blocks_(blocks),
      transfer_bytes_(client.geometry().transfer_bytes()),
      result_(result),
      dice_{plan.seed},
      slots_(std::size_t{plan.zones} * plan.depth),
      lanes_(plan.zones) {
  const std::size_t bytes = std::size_t{blocks} * transfer_bytes_;
  data_ = bench_data(slots_.size() * bytes, plan.seed);
  for (std::size_t index = 0; index < slots_.size(); ++index) {
    slots_[index] = {.operation = {.tag = index},
                     .buffer = MutableBytes(data_).subspan(index * bytes, bytes),
                     .lane = index / plan.depth};
  }
  ready_.reserve(slots_.size() + 1);
  if (plan.background)
    background_.emplace(*plan.background, client.nsid(), result.background_latency);
  // In two halves, a target works on one while this host prepares the other.
  const bool remote = client.link().info().kind == host::LinkKind::tcp;
  done_.resize(remote ? (slots_.size() + 1) / 2 : slots_.size());
}

void BenchLoop::run(std::span<const Extent> extents, Time deadline,
                    std::span<const Extent> background_zones) {
  const std::uint64_t issued_before = issued_;
  left_over_ = 0;
  host::Link& link = client_.link();
  extents_.assign(extents.begin(), extents.end());
  used_.assign(extents.size(), false);
  now_ = link.clock().now();
  warm_ = now_ + (plan_.manages() ? Duration::zero() : plan_.warm_up);
  deadline_ = never;  // However late it is, there is one round to report.
  for (std::size_t lane = 0; lane < lanes_.size(); ++lane) {
    lanes_[lane] = {.extent = lane};
    start_lane(lane);
  }
  if (background_) {
    background_->begin_round(background_zones, warm_, deadline);
  } else {
    deadline_ = deadline;
  }

  for (std::size_t outstanding = 0; outstanding + ready_.size() != 0;) {
    drive_background();
    link.submit(ready_);
    outstanding += ready_.size();
    ready_.clear();
    const std::size_t count = link.wait(done_);
    outstanding -= count;
    now_ = link.clock().now();
    for (const host::Operation* operation : std::span(done_).first(count)) {
      if (!background_ || operation->tag != BackgroundLoad::tag) {
        complete(slots_[operation->tag]);
        continue;
      }
      background_->complete(now_);
      if (!operation->completion.ok()) note_failure(*operation, background_->lba());
    }
  }
  Duration elapsed = std::max(now_ - warm_, Duration::zero());
  // The drive spent part of that on commands that do not count.
  if (left_over_ != 0) {
    const auto counted = static_cast<double>(issued_ - issued_before);
    const double share = counted / (counted + static_cast<double>(left_over_));
    elapsed = std::chrono::duration_cast<Duration>(elapsed * share);
  }
  result_.elapsed += elapsed;
  if (failure_) throw BenchError(*failure_);
}

void BenchLoop::drive_background() {
  if (!background_ || stopping()) return;
  if (host::Operation* operation = background_->take_due(now_)) ready_.push_back(operation);
  if (background_->is_round_over(now_)) deadline_ = now_;
}

void BenchLoop::note_failure(const host::Operation& operation, nvme::Lba lba) {
  if (failure_) return;
  failure_.emplace(nvme::opcode_name(operation.queue, operation.command.opcode),
                   operation.completion.status(), lba);
}

std::span<BenchLoop::Slot> BenchLoop::slots_of(std::size_t lane) {
  return std::span(slots_).subspan(lane * plan_.depth, plan_.depth);
}

void BenchLoop::start_lane(std::size_t lane) {
  lanes_[lane].phase = Phase::load;
  lanes_[lane].offset = 0;
  used_[lanes_[lane].extent] = true;
  for (Slot& slot : slots_of(lane)) issue(slot);
}

void BenchLoop::issue(Slot& slot) {
  if (stopping()) return;
  Lane& lane = lanes_[slot.lane];
  const std::uint64_t end = extents_[lane.extent].blocks;
  if (plan_.manages()) {
    manage(slot, plan_.op == BenchOp::reset ? ZoneAction::reset : ZoneAction::finish);
  } else if (plan_.op == BenchOp::randread) {
    transfer(slot, dice_.below(end / blocks_) * blocks_, blocks_);
  } else {
    if (lane.offset == end) {
      if (plan_.writes() && client_.geometry().zoned) return;
      lane.offset = 0;
    }
    const auto blocks =
        static_cast<std::uint32_t>(std::min<std::uint64_t>(blocks_, end - lane.offset));
    transfer(slot, plan_.op == BenchOp::append ? 0 : lane.offset, blocks);
    lane.offset += blocks;
  }
  if (now_ >= warm_) ++issued_;
}

void BenchLoop::transfer(Slot& slot, std::uint64_t offset, std::uint32_t blocks) {
  slot.lba = extents_[lanes_[slot.lane].extent].start + offset;
  slot.blocks = blocks;
  const nvme::BlockCommand request{
      .opcode = opcode_of(plan_), .nsid = client_.nsid(), .lba = slot.lba, .blocks = blocks};
  enqueue(slot, request.encode());
}

void BenchLoop::manage(Slot& slot, ZoneAction action) {
  slot.lba = extents_[lanes_[slot.lane].extent].start;
  slot.blocks = 0;
  const nvme::ZoneSend request{.nsid = client_.nsid(),
                               .lba = slot.lba,
                               .action = action,
                               .allocate_zrwa = action == ZoneAction::open};
  enqueue(slot, request.encode());
}

void BenchLoop::enqueue(Slot& slot, const nvme::Command& command) {
  slot.operation.command = command;
  slot.operation.data = slot.buffer.first(std::size_t{slot.blocks} * transfer_bytes_);
  slot.started = now_;
  ++lanes_[slot.lane].busy;
  ready_.push_back(&slot.operation);
}

void BenchLoop::complete(Slot& slot) {
  Lane& lane = lanes_[slot.lane];
  --lane.busy;
  if (!slot.operation.completion.ok()) return note_failure(slot.operation, slot.lba);
  if (lane.phase == Phase::load) {
    if (slot.started >= warm_) {
      result_.latency.add(now_ - slot.started);
      result_.bytes += std::uint64_t{slot.blocks} * client_.geometry().block_bytes;
    } else if (now_ > warm_) {
      ++left_over_;
    }
    if (plan_.manages()) return;
    issue(slot);
  }
  if (lane.busy == 0 && !stopping()) turn_over(slot);
}

void BenchLoop::turn_over(Slot& slot) {
  Lane& lane = lanes_[slot.lane];
  const bool zrwa = plan_.op == BenchOp::zrwa;
  const auto step = [&](Phase phase, ZoneAction action) {
    lane.phase = phase;
    manage(slot, action);
  };
  // Implicit flushes leave the zone's last blocks in the ZRWA.
  if (lane.phase == Phase::load && zrwa) {
    step(Phase::finish, ZoneAction::finish);
    return;
  }
  if (lane.phase < Phase::reset) {
    lane.extent += lanes_.size();
    if (lane.extent >= extents_.size()) lane.extent = slot.lane;
    if (used_[lane.extent]) {
      if (now_ >= warm_) ++result_.resets;
      step(Phase::reset, ZoneAction::reset);
      return;
    }
  }
  if (lane.phase == Phase::reset &&
      (slot.operation.completion.result & nvme::ZoneSend::capacity_changed) != 0) {
    read_capacity(extents_[lane.extent]);
  }
  if (lane.phase != Phase::open && zrwa) {
    step(Phase::open, ZoneAction::open);
  } else {
    start_lane(slot.lane);
  }
}

void BenchLoop::read_capacity(Extent& extent) {
  const host::Result<nvme::ZoneDescriptor> zone = client_.zone(extent.start);
  if (zone.ok()) {
    extent.blocks = zone.value.capacity;
  } else {
    failure_.emplace(zone.command, zone.status, extent.start);
  }
}

}  // namespace furrow::bench
